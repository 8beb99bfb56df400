"""Tell users about one plan: its status, its Events and its metrics."""

import math
import time
from collections import deque
from collections.abc import Collection, Sequence
from typing import Protocol

from powerplan.api.base import Json
from powerplan.control.ledger.accrual import Entry
from powerplan.control.state.conditions import READY, Finding
from powerplan.control.state.situation import Situation
from powerplan.control.status.build import conditions
from powerplan.errors import InputError
from powerplan.operator.kubernetes.client import JSON_PATCH, PLANS, ApiError
from powerplan.operator.reconcile.plan_object import PlanObject
from powerplan.operator.reconcile.shared import Shared
from powerplan.operator.telemetry.gauges import Gauges
from powerplan.operator.telemetry.metrics import Family, Rows, ledger_rows
from powerplan.operator.telemetry.rates import Rates
from powerplan.planning.cost import COMPONENTS
from powerplan.text.times import parse_time

_ATTEMPTS = 4
_Mark = tuple[float, object, object]


class Keeper(Protocol):
    """Whoever keeps the ledger that status holds."""

    def adopt(self, status: Json, *, rolled_back: bool) -> None: ...

    def stored(self) -> Json: ...


class StatusWriter:
    def __init__(self, shared: Shared, plan: PlanObject) -> None:
        self._shared, self._key, self._uid = shared, plan.key, plan.uid
        status = plan.status
        self._conditions: list[Json] = status.get("conditions") or []
        self._unrecorded: Rows = {}
        self._written: int | None = None
        self._version, self._known = str(plan.version), _mark(status)
        self._unanswered: deque[_Mark | None] = deque(maxlen=16)
        """Ledgers that were sent, and may have been stored though no answer said so."""
        self._rates = Rates()
        self.plan_state: Keeper | None = None

    def note(self, situation: Situation, entry: Entry, present: Collection[str]) -> None:
        """Counters wait for the status that holds the same amounts. A successor bills again whatever status lacks, so
        counting it sooner would count it twice."""
        self._shared.metrics.bill_in(self._key, entry.currency)
        self._hold(ledger_rows(entry))
        self._rates.note(situation, entry, present)

    def count(self, family: Family, *labels: str) -> None:
        self._shared.metrics.count(self._key, family, *labels)

    def event(self, reason: str, message: str, *, warning: bool = False) -> None:
        namespace, name = self._key
        self._shared.events.post(
            namespace=namespace, name=name, uid=self._uid, reason=reason, message=message, warning=warning
        )

    async def publish(
        self, status: Json, findings: Sequence[Finding], *, generation: int, mode: str, gauges: Gauges, always: bool
    ) -> None:
        """Unless `always`, a status in which only the ledger has run on is not written."""
        listed = conditions(findings, previous=self._conditions, generation=generation, now=time.time(), mode=mode)
        status = {"observedGeneration": generation, "conditions": listed, **status}
        self._announce(listed, findings)
        if "pools" in status:
            self._rates.show(gauges)
        self._show(status, gauges)
        if _digest(status) == self._written and not always:
            return
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                await self._write(status)
                return
            except ApiError as error:
                if error.status not in (404, 422) or not await self._reread() or attempt == _ATTEMPTS:
                    raise
            status |= self.plan_state.stored() if self.plan_state else {}
            self._show(status, gauges)

    def _show(self, status: Json, gauges: Gauges) -> None:
        of_status = Gauges()
        of_status.of_status(status)
        self._shared.metrics.show(self._key, {**gauges, **of_status})

    async def _write(self, status: Json) -> None:
        """Only over the very object whose ledger is known, since a restore may put another there at any time."""
        rows, self._unrecorded = self._unrecorded, {}
        patch = [
            {"op": "test", "path": "/metadata/uid", "value": self._uid},
            {"op": "test", "path": "/metadata/resourceVersion", "value": self._version},
            {"op": "add", "path": "/status", "value": status},
        ]
        self._unanswered.append(_mark(status))
        try:
            body = await self._shared.kube.patch(
                PLANS.path(*self._key) + "/status", patch, kind=JSON_PATCH, report=True
            )
        except BaseException:
            self._hold(rows)
            raise
        self._written, self._version, self._known = _digest(status), body["metadata"]["resourceVersion"], _mark(status)
        self._unanswered.clear()
        self._shared.metrics.add(self._key, rows)
        self._shared.saw_plan(body)

    async def _reread(self) -> bool:
        """Whether the plan is still there and has changed. A ledger that we did not write is passed on for adoption."""
        try:
            body = await self._shared.kube.get(PLANS.path(*self._key))
        except ApiError as error:
            if error.status != 404:
                raise
            body = None
        if body is None or body["metadata"]["uid"] != self._uid:
            # Deleted, or made again under its name, in a gap of the watch.
            await self._shared.reread_plan(*self._key)
            return False
        status, before = body.get("status") or {}, self._version
        if (found := _mark(status)) and found != self._known and found not in self._unanswered and self.plan_state:
            self.plan_state.adopt(status, rolled_back=self._known is not None and found[0] < self._known[0])
        self._version, self._known, self._written = str(body["metadata"]["resourceVersion"]), found, None
        return self._version != before

    def _hold(self, rows: Rows) -> None:
        for key, row in rows.items():
            self._unrecorded[key] = self._unrecorded.get(key, 0) + row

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


def _digest(status: Json) -> int:
    if meters := status.get("memory", {}).get("meters"):
        # Their modelled energy runs on with the ledger.
        status = status | {"memory": status["memory"] | {"meters": [each.get("asOf") for each in meters]}}
    return hash(repr([value for key, value in status.items() if key not in ("realizedCost", "ledger")]))


def _mark(status: Json) -> _Mark | None:
    """What tells one ledger from another, whichever fields the API server has added or pruned."""
    if not (ledger := status.get("ledger")):
        return None
    accounts = (status.get("realizedCost"), ledger.get("projectedCost"), ledger.get("baselineCost"))
    try:
        as_of = parse_time(ledger.get("asOf"))
    except InputError:
        as_of = math.inf
    return as_of, ledger.get("since"), [(each or {}).get(key) for each in accounts for key in ("total", *COMPONENTS)]
