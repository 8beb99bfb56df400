"""Drive PowerPlans in one namespace as a user does."""

import time

from hack.cluster.api import EVENT, MACHINE_DEPLOYMENT, POWER_PLAN
from hack.cluster.process import wait_for
from powerplan.text.times import parse_time
from tests.specs import manifest, spec

LIVE = {"slot": "1s", "horizon": "20s"}
QUIET = {"slot": "24h", "horizon": "48h"}
"""No boundary comes during a test, so whatever happens was not a scheduled review."""


class Plans:
    def __init__(self, cluster, namespace):
        self.cluster, self.api, self.namespace = cluster, cluster.api, namespace

    def apply(self, forecast, *pools, name="web", labels=None, **fields):
        body = manifest(spec(forecast, *pools, **LIVE | fields), name, labels=labels or {})
        self.cluster.apply(body, namespace=self.namespace)

    def kubectl(self, *arguments):
        return self.cluster.kubectl(f"--namespace={self.namespace}", *arguments)

    def set_demand(self, value, name="web"):
        self.api.patch(POWER_PLAN, name, self.namespace, {"spec": {"forecast": {"value": value}}})

    def status(self, name="web"):
        """Empty until it describes the latest spec."""
        body = self.api.get(POWER_PLAN, name, self.namespace)
        status = body.get("status", {})
        return status if status.get("observedGeneration") == body["metadata"]["generation"] else {}

    def first_pool(self, name="web"):
        return self.status(name).get("pools", [{}])[0]

    def conditions(self, name="web"):
        return {each["type"]: each for each in self.status(name).get("conditions", [])}

    def await_condition(self, kind, reason, name="web"):
        def found():
            condition = self.conditions(name).get(kind, {})
            return condition.get("reason") == reason and condition

        try:
            return wait_for(found, what=f"{kind} with reason {reason}")
        except TimeoutError as error:
            raise AssertionError(f"{error}; there are {self.conditions(name)}") from None

    def await_ready(self, name="web"):
        return self.await_condition("Ready", "Enforcing", name)

    def await_reviews(self, count=2, name="web"):
        """Until `count` reviews that began after this call have been reported."""
        for _ in range(count):
            since = int(time.time())
            wait_for(lambda since=since: self.reviewed_at(name) > since, what="a review")

    def reviewed_at(self, name="web"):
        return parse_time(self.status(name).get("lastReviewTime", "1970-01-01T00:00:00Z"))

    def replicas(self, name):
        return self.api.get(MACHINE_DEPLOYMENT, name, self.namespace)["spec"]["replicas"]

    def await_replicas(self, timeout=60, **expected):
        def now():
            return {name: self.replicas(name) for name in expected}

        try:
            wait_for(lambda: now() == expected, what=str(expected), timeout=timeout)
        except TimeoutError as error:
            raise AssertionError(f"{error}; they are {now()}, with {self.conditions()}") from None

    def events(self):
        return [(event["reason"], event["message"]) for event in self.api.items(EVENT, self.namespace)]


def least_ready(machines, capacities):
    """The lowest total ready capacity that the pools ever had, counting a replica as gone once it is unwanted."""
    samples = sorted(
        ((sample, name) for name in capacities for sample in machines.history(name)), key=lambda s: s[0].time
    )
    ready, totals = {}, []
    for sample, name in samples:
        ready[name] = min(sample.ready, sample.desired) * capacities[name]
        if len(ready) == len(capacities):
            totals.append(sum(ready.values()))
    return min(totals)


def counts(machines, name):
    """Each count that the pool was set to, in order."""
    desired = [sample.desired for sample in machines.history(name)]
    return [count for index, count in enumerate(desired) if index == 0 or count != desired[index - 1]]
