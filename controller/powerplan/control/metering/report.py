"""A ServerPool's meter, as a plan sees it in the pool's status."""

from dataclasses import dataclass

from pydantic import ValidationError

from powerplan.api.metering import Implied, MeteringStatus
from powerplan.control.metering.tally import Tally


@dataclass(frozen=True, kw_only=True, slots=True)
class MeterReport:
    since: float
    as_of: float
    resumed_at: float
    tally: Tally
    implied: Implied | None = None


def read_metering(raw: object) -> MeteringStatus | None:
    """Nothing is switched by these figures, so ones that cannot be read are as good as none."""
    try:
        return None if raw is None else MeteringStatus.model_validate(raw)
    except ValidationError:
        return None


def read_report(raw: object) -> MeterReport | None:
    if (status := read_metering(raw)) is None:
        return None
    return MeterReport(
        since=status.since,
        as_of=status.as_of,
        resumed_at=status.resumed_at or status.since,
        tally=Tally.of(status),
        implied=status.implied,
    )
