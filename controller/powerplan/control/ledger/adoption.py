"""Take on a ledger that somebody else put in status, as a restore does, and count no time twice."""

from dataclasses import replace

from powerplan.control.ledger.accrual import Ledger, carry_on, in_currency, with_totals
from powerplan.control.state.situation import Situation


def adopt(situation: Situation, ours: Ledger, theirs: Ledger) -> Ledger:
    """`situation` is the one that `ours` was last billed in, and `ours` has the newer sight of the pools."""
    began = min(each.since for each in ours.by_currency().values())
    apart = theirs.as_of <= began
    theirs = carry_on(situation, theirs, until=began if apart else ours.as_of)
    totals = theirs.by_currency()
    if apart:
        totals |= {key: own.plus(totals[key]) if key in totals else own for key, own in ours.by_currency().items()}
    return with_totals(replace(ours, as_of=max(ours.as_of, theirs.as_of)), totals, situation.spec.currency)


def is_part_of(earlier: Ledger, ours: Ledger) -> bool:
    """Whether `ours` is `earlier` carried on, as after a restore of etcd. It then holds all that `earlier` does."""
    own = ours.by_currency()
    if earlier.currency is None and ours.currency is not None:
        earlier = in_currency(earlier, ours.currency)
    return all(key in own and each.could_grow_into(own[key]) for key, each in earlier.by_currency().items())
