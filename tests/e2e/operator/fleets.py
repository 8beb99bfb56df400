"""A plan on Cluster API's real controllers, judged by what its machines really do."""

import math
import time

from hack.cluster.api import MACHINE_DEPLOYMENT
from hack.cluster.process import wait_for
from hack.cluster.provider import Hardware
from hack.cluster.truth import State
from hack.cluster.workload_cluster import WorkloadCluster
from tests.e2e.operator.plans import Plans
from tests.specs import pool

WATTS = {"cheap": 100, "dear": 300}


class Fleet(WorkloadCluster):
    """Two pools, with demand counted in machines. Every wait fails once a removal has left demand uncovered."""

    def __init__(self, cluster, nodes):
        super().__init__(cluster, nodes)
        self.plans, self.truth = Plans(cluster, self.namespace), self.provider.truth
        self._demands = []

    def boot(self, *, cheap=0, dear=0, order="Random"):
        for name, replicas in {"cheap": cheap, "dear": dear}.items():
            self.add(name, replicas, Hardware(), deletion={"order": order})
        self.settle(cheap=cheap, dear=dear)

    def plan(self, demand, **fields):
        """`fields` has, by pool, what to add to it."""
        self._demands.append((time.time(), demand))
        pools = [pool(name, capacity=1, watts=watts, **fields.get(name, {})) for name, watts in WATTS.items()]
        self.plans.apply(demand, *pools, slot="2s", horizon="40s")

    def set_demand(self, demand):
        self._demands.append((time.time(), demand))
        self.plans.set_demand(demand)

    def stall_boots(self, *pools):
        for name in pools:
            self.change(name, boot=math.inf)

    def finish_boots(self, *pools):
        for name in pools:
            self.change(name, boot=0)

    def serving(self, pool=None):
        return self.truth.machines(pool, State.SERVING)

    def ordered(self, pool):
        """Every machine that it has ever had, oldest first."""
        return [each.machine for each in self.truth.changes() if each.pool == pool and each.before is State.OFF]

    def counts(self, name):
        """Desired, current and ready, as Cluster API reports them."""
        body = self.plans.api.get(MACHINE_DEPLOYMENT, name, self.namespace)
        status = body.get("status", {})
        return body["spec"]["replicas"], status.get("replicas"), status.get("readyReplicas")

    def until(self, check, what, timeout=90):
        def safe_and_done():
            done = check()
            for removal in self.truth.removals():
                demand = next(demand for since, demand in reversed(self._demands) if since <= removal.time)
                assert sum(removal.serving.values()) >= demand, f"{removal.machine} went while it was needed"
            return done

        return wait_for(safe_and_done, what=what, timeout=timeout)

    def settle(self, **expected):
        """Until just these machines are on, all of them serve, and Cluster API says so."""

        def settled(name, count):
            on = self.truth.machines(name)
            return len(on) == count and on == self.serving(name) and self.counts(name) == (count,) * 3

        self.until(lambda: all(settled(*each) for each in expected.items()), f"the pools to settle at {expected}")

    def await_condition(self, kind, reason=None):
        def found():
            condition = self.plans.conditions().get(kind)
            return condition and reason in (None, condition["reason"]) and condition

        return self.until(found, f"the condition {kind}")

    def watch(self, seconds):
        """Let reviews go on for this long, and Cluster API act on them."""
        end = time.time() + seconds
        self.until(lambda: self.plans.reviewed_at() >= end, "more reviews")

    def story(self):
        """What happened, for the report of a failure."""
        lines = [(at, f"demand {demand}") for at, demand in self._demands]
        lines += [(each.time, f"{each.machine} {each.after.name} {each.serving}") for each in self.truth.changes()]
        timeline = [f"{at - min(lines)[0]:6.1f} {text}" for at, text in sorted(lines)]
        events = self.plans.kubectl("events", "--for=powerplan/web")
        return "\n".join(map(str, [*timeline, events, *self.plans.conditions().values()]))
