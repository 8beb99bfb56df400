"""Put together what one plan's status and gauges say."""

from collections.abc import Sequence

from powerplan.control.state.conditions import Finding
from powerplan.control.state.memory import Intent
from powerplan.control.state.situation import Unseen
from powerplan.control.status.build import build_status
from powerplan.control.status.diagnosis import diagnose
from powerplan.control.status.pod_findings import store_report
from powerplan.operator.clock import elapsed
from powerplan.operator.reconcile.plan_state import PlanState
from powerplan.operator.reconcile.resolved_spec import ResolvedSpec
from powerplan.operator.reconcile.status_writer import StatusWriter
from powerplan.operator.telemetry.gauges import Gauges
from powerplan.operator.telemetry.metrics import REVIEWS, Metrics


class Reporter:
    def __init__(self, key: tuple[str, str], metrics: Metrics, plan_state: PlanState, status: StatusWriter) -> None:
        self._key, self._metrics, self._state, self._status = key, metrics, plan_state, status
        self._lateness: float | None = None
        self.reviewed_at = 0.0

    def record_review(self, started: float, before: Intent | None, slot: float) -> None:
        self._status.count(REVIEWS)
        self._metrics.review_seconds.observe(elapsed() - started)
        now, intent = self._state.now(), self._state.memory.intent
        if before and intent and intent.start > before.start:
            self._lateness = now - before.start - slot

    async def report(
        self,
        resolved: ResolvedSpec,
        *,
        faults: Sequence[Finding],
        remarks: Sequence[Finding],
        generation: int,
        always: bool,
    ) -> bool:
        """Whether the status has the plan's figures. With `faults` in the spec it has none."""
        plan_state = self._state
        situation = plan_state.look(resolved, settle=True)
        findings = [*faults, *plan_state.findings, *remarks, *diagnose(situation, plan_state.memory)]
        if faults or plan_state.ledger is None:
            await self.report_faults([each for each in dict.fromkeys(findings) if each.blocks], generation)
            return False
        states = zip(resolved.spec.pools, situation.pools, strict=True)
        present = [pool.name for pool, state in states if not (isinstance(state, Unseen) and state.gone)]
        self._metrics.expect(self._key, present)
        status = build_status(situation, plan_state.memory, plan_state.ledger, reviewed_at=self.reviewed_at)
        status |= plan_state.beside_ledger()
        gauges = Gauges()
        gauges.of_review(situation, plan_state.memory, resolved.forecasts, self._lateness)
        await self._status.publish(
            status, findings, generation=generation, mode=resolved.spec.mode, gauges=gauges, always=always
        )
        return True

    async def report_faults(self, faults: Sequence[Finding], generation: int) -> None:
        """Figures of a plan that is no longer followed would be false, so only what is stored stays."""
        status = self._state.stored() | store_report(self._state.pods)
        await self._status.publish(status, faults, generation=generation, mode="", gauges=Gauges(), always=False)
