"""What the operator remembers of one plan, kept up to the instant of each look at its pools."""

from powerplan.api.base import Json
from powerplan.control.ledger import accrual as accounts
from powerplan.control.ledger import adoption
from powerplan.control.state.conditions import Condition, Finding
from powerplan.control.state.memory import Memory
from powerplan.control.state.situation import Situation
from powerplan.control.status.pod_findings import restore_report
from powerplan.control.status.storage import restore, store
from powerplan.control.tracking.pools import track
from powerplan.errors import InputError
from powerplan.operator.clock import Clock
from powerplan.operator.reconcile.resolved_spec import ResolvedSpec
from powerplan.operator.reconcile.status_writer import StatusWriter

_STORED = ("realizedCost", "ledger", "memory")


class PlanState:
    def __init__(self, status: Json, status_writer: StatusWriter) -> None:
        self._status, self._clock = status_writer, Clock()
        self.watching = False
        """Whether a change of a pool may be taken in at once: not before it has been read, nor while it is written."""
        self.billing = True
        """Not while the spec is wrong, since its prices and watts would be too."""
        self.findings: list[Finding] = []
        self.untouchable: Json = {}
        """What status holds that could not be read, and is written back as it is."""
        self.pods = restore_report(status)
        self.pod_history: Json | None = status.get("podHistory")
        self.history_restored = False
        """Whether `pod_history` has come from outside, and is yet to be opened."""
        self._billed: Situation | None = None
        self.memory, self.ledger = self._open(status)
        status_writer.plan_state = self

    def adopt(self, status: Json, *, rolled_back: bool) -> None:
        """Take on a ledger that somebody else wrote. `rolled_back` if it ends before the one that it replaced."""
        memory, theirs = self._open(status)
        if theirs is None or (rolled_back and self.ledger and adoption.is_part_of(theirs, self.ledger)):
            return
        if (history := status.get("podHistory")) and history != self.pod_history:
            self.pod_history, self.history_restored = history, True
        if self.ledger and self._billed:
            self.ledger = adoption.adopt(self._billed, self.ledger, theirs)
        else:
            self.ledger = theirs
            self.memory = self.memory if self.memory.pools else memory
        self._status.event("LedgerAdopted", "Another writer put a ledger in status. Its totals are carried on.")

    def _open(self, status: Json) -> tuple[Memory, accounts.Ledger | None]:
        self.untouchable, self.findings = {}, []
        try:
            return restore(status)
        except InputError as error:
            self.untouchable = {key: status[key] for key in _STORED if key in status}
            message = f"{error}. Scaling goes on, but the totals in status are left as they are."
            self.findings.append(Finding(Condition.REVIEW_FAILED, "UnreadableStatus", message))
            return Memory(), None

    def now(self) -> float:
        now, jump = self._clock.read()
        if jump:
            self.memory = self.memory.after_clock_jump(jump)
            self.ledger = self.ledger and accounts.after_clock_jump(self.ledger, jump)
        return now

    def look(self, resolved: ResolvedSpec, *, settle: bool = False) -> Situation:
        """The ledger is brought up to now if anything has changed, and with `settle` in any case."""
        situation = resolved.situation(self.now(), self.pods)
        if resolved.pod_demand and not self.history_restored:
            self.pod_history = resolved.pod_demand.stored()
        self.memory = track(situation, self.memory)
        if self.billing and (settle or not self.ledger or not accounts.can_wait(situation, self.memory, self.ledger)):
            self.ledger, entry = accounts.accrue(situation, self.memory, self.ledger)
            self._billed = situation
            self._status.note(situation, entry, self.ledger.counts)
        return situation

    def forget_intent(self) -> None:
        self.memory = Memory(pools=self.memory.pools, segments=self.memory.segments)

    def beside_ledger(self) -> Json:
        """What every status holds, whatever a review has found."""
        return self.untouchable | ({"podHistory": self.pod_history} if self.pod_history else {})

    def stored(self) -> Json:
        return (store(self.memory, self.ledger) if self.ledger and not self.untouchable else {}) | self.beside_ledger()
