import asyncio
import os
import signal

import pytest

from hack.cluster.api import CONFIG_MAP, POWER_PLAN
from hack.cluster.process import wait_for
from powerplan.operator.kubernetes import watch as watching
from powerplan.operator.kubernetes.client import Kube
from powerplan.operator.reconcile.shared import CONFIG_MAPS
from tests.e2e.operator.faults import back_up_etcd
from tests.e2e.operator.plans import QUIET
from tests.specs import pool

pytestmark = pytest.mark.local


@pytest.fixture
def set_word(api, namespace):
    api.create({"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "a"}, "data": {"word": "old"}}, namespace)
    return lambda word: api.patch(CONFIG_MAP, "a", namespace, {"data": {"word": str(word)}})


def use_up_versions(set_word):
    """More than the rest of the test will."""
    for number in range(300):
        set_word(number)


def test_plans_and_pools_are_followed_back_in_time(plans, machines, control_plane, start_operator, set_word, tmp_path):
    def known():
        return {sample.labels["plan"] for sample in operator.metrics().select("powerplan_reviews_total")}

    for name in ("a", "b", "c"):
        machines.add(name)
    operator = start_operator("--no-leader-elect")
    plans.apply(40, pool("a"), **QUIET)
    plans.apply(20, pool("b"), name="deleted", **QUIET)
    plans.await_replicas(a=4, b=2)
    restore = back_up_etcd(control_plane, tmp_path / "backup")
    use_up_versions(set_word)
    plans.set_demand(70)
    plans.api.delete(POWER_PLAN, "deleted", plans.namespace)
    plans.apply(10, pool("c"), name="added", **QUIET)
    plans.await_replicas(a=7, c=1)
    wait_for(lambda: known() == {"web", "added"})

    os.kill(operator.pid, signal.SIGSTOP)
    restore()
    plans.set_demand(60)  # Unseen, so that it has the generation of the edit that was lost.
    plans.set_demand(50, "deleted")
    os.kill(operator.pid, signal.SIGCONT)
    plans.await_replicas(a=6, b=5, c=0)
    wait_for(lambda: known() == {"web", "deleted"})


def test_a_watch_from_a_version_that_is_yet_to_come_is_given_up(
    cluster, namespace, control_plane, set_word, tmp_path, monkeypatch
):
    class RestoredBetweenWatches(Kube):
        """So that no connection breaks."""

        async def stream(self, *arguments, **options):
            if watch.get((namespace, "a")) == "299" and restores:
                await asyncio.to_thread(restores.pop())
                await asyncio.to_thread(set_word, "new")
            async for event in super().stream(*arguments, **options):
                yield event

    async def main():
        async with kube:
            with watch.listening(None, lambda: None):
                await asyncio.to_thread(wait_for, lambda: watch.get((namespace, "a")) == "new", timeout=240)

    monkeypatch.setattr(watching, "WATCH_SECONDS", 2)
    restores = [back_up_etcd(control_plane, tmp_path / "backup")]
    use_up_versions(set_word)
    kube = RestoredBetweenWatches(str(cluster.kubeconfig))
    watch = watching.Watch(kube, CONFIG_MAPS, namespace, lambda body: body.get("data", {}).get("word"))
    asyncio.run(main())
    assert kube.requests["WATCH", 200], "the server took the watch"
