import os

from hack.cluster.process import run, wait_for
from hack.cluster.tools import script
from tests.manual import commands_under
from tests.specs import pool


def test_a_plan_restored_as_the_manual_says_carries_its_ledger_on(plans, machines, operator, tmp_path):
    def follow(heading):
        path = os.pathsep.join([str(script("kubectl").parent), os.defpath])
        env = {"PATH": path, "HOME": str(tmp_path), "KUBECONFIG": str(plans.cluster.kubeconfig_for(plans.namespace))}
        run(["sh", "-ec", f"cd; {commands_under(heading, 'guides/backup.md')}"], env=env)

    machines.add("a", 2)
    plans.apply(20, pool("a"))
    plans.await_reviews(2)
    since = plans.status()["ledger"]["since"]
    follow("Back up")
    plans.kubectl("delete", "powerplan/web")
    follow("Restore")
    plans.await_reviews(3)
    wait_for(lambda: plans.status()["ledger"]["since"] == since, what="the old ledger")
