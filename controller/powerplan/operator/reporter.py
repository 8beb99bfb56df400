"""Tell users about one plan: its status, its Events and its metrics."""

import time
from collections.abc import Sequence

from powerplan.api.base import Json
from powerplan.arrays import Floats
from powerplan.control.conditions import READY, Finding
from powerplan.control.ledger import Entry
from powerplan.control.status import conditions
from powerplan.operator.cluster import PLANS, Cluster
from powerplan.operator.gauges import Gauges
from powerplan.operator.kube import JSON_PATCH, ApiError
from powerplan.operator.metrics import Family, ledger_rows
from powerplan.operator.plans import PlanObject


class Reporter:
    def __init__(self, cluster: Cluster, plan: PlanObject) -> None:
        self._cluster, self._key, self._uid = cluster, plan.key, plan.uid
        status = plan.status
        self._conditions: list[Json] = status.get("conditions") or []
        self._unrecorded: dict[str, Floats] = {}
        self._written: int | None = None

    def note(self, entry: Entry) -> None:
        """Counters wait for the status that holds the same amounts. A successor bills again whatever status lacks, so
        counting it sooner would count it twice."""
        self._hold(ledger_rows(entry))

    def count(self, family: Family, *labels: str) -> None:
        self._cluster.metrics.count(self._key, family, *labels)

    def event(self, reason: str, message: str, *, warning: bool = False) -> None:
        namespace, name = self._key
        self._cluster.events.post(
            namespace=namespace, name=name, uid=self._uid, reason=reason, message=message, warning=warning
        )

    async def publish(
        self, status: Json, findings: Sequence[Finding], *, generation: int, mode: str, gauges: Gauges, always: bool
    ) -> None:
        """Unless `always`, a status in which only the ledger has run on is not written."""
        listed = conditions(findings, previous=self._conditions, generation=generation, now=time.time(), mode=mode)
        status = {"observedGeneration": generation, "conditions": listed, **status}
        self._announce(listed, findings)
        gauges.of_status(status)
        metrics = self._cluster.metrics
        metrics.show(self._key, gauges)
        digest = hash(repr([value for key, value in status.items() if key not in ("realizedCost", "ledger")]))
        if digest == self._written and not always:
            return
        rows, self._unrecorded = self._unrecorded, {}
        patch = [
            {"op": "test", "path": "/metadata/uid", "value": self._uid},
            {"op": "add", "path": "/status", "value": status},
        ]
        try:
            body = await self._cluster.kube.patch(
                PLANS.path(*self._key) + "/status", patch, kind=JSON_PATCH, report=True
            )
        except BaseException as error:
            self._hold(rows)
            if isinstance(error, ApiError) and error.status in (404, 422):
                # Deleted, or made again under its name, in a gap of the watch.
                await self._cluster.reread_plan(*self._key)
            raise
        self._written = digest
        metrics.add(self._key, rows)
        self._cluster.saw_plan(body)

    def _hold(self, rows: dict[str, Floats]) -> None:
        for pool, row in rows.items():
            self._unrecorded[pool] = self._unrecorded.get(pool, 0) + row

    def _announce(self, listed: list[Json], findings: Sequence[Finding]) -> None:
        before = {(each["type"], each["status"], each["reason"]) for each in self._conditions}
        routine = {(finding.condition.value, finding.reason) for finding in findings if finding.routine}
        for each in listed:
            kind, reason = each["type"], each["reason"]
            if (kind, each["status"], reason) in before or (kind, reason) in routine:
                continue
            if kind != READY:
                self.event(kind, each["message"], warning=True)
            elif each["status"] == "True":
                self.event(reason, each["message"])
        self._conditions = listed
