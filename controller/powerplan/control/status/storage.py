"""Memory and ledger, to status and back."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from pydantic import ValidationError

from powerplan.api.base import Json
from powerplan.api.parse import explain
from powerplan.api.spec import SOLE_RESOURCE
from powerplan.api.status import Money, PowerPlanStatus, TotalsStatus
from powerplan.api.stored import FORMAT_VERSION, StoredMemory, StoredResource
from powerplan.control.ledger.accrual import Count, Ledger
from powerplan.control.ledger.totals import ACCOUNTS, Totals
from powerplan.control.state.memory import Memory, SegmentMemory
from powerplan.control.status.meter_storage import restore_marks, restore_metered, store_marks, store_metered
from powerplan.control.status.pool_storage import restore_pool, store_pool
from powerplan.errors import InputError
from powerplan.planning.cost import COMPONENTS
from powerplan.text.times import format_time


def money(components: list[float], *, kwh: float, grams: float) -> Json:
    return {
        "total": sum(components),
        **dict(zip(COMPONENTS, components, strict=True)),
        "kwh": kwh,
        "carbonGrams": grams,
    }


def store(memory: Memory, ledger: Ledger) -> Json:
    """The fields of status that `restore` reads."""
    stored: Json = {
        "version": FORMAT_VERSION,
        "pools": [store_pool(name, pool) for name, pool in memory.pools.items()],
        "counts": [
            {
                "name": name,
                "uid": count.uid,
                "current": count.current,
                "ready": count.ready,
                "planned": count.planned,
                "plannedServing": count.planned_serving,
            }
            | ({"unseen": True} if count.unseen else {})
            for name, count in ledger.counts.items()
        ],
    }
    if ledger.planned_load is not None:
        stored["plannedLoad"] = ledger.planned_load
    if ledger.meters:
        stored["meters"] = store_marks(ledger.meters)
    resources = _store_resources(memory, ledger)
    stored |= {"load": 0.0} | resources.pop(SOLE_RESOURCE, {})
    if resources:
        stored["resources"] = [{"name": name} | fields for name, fields in resources.items()]
    current = _store_totals(ledger) | {"asOf": format_time(ledger.as_of)}
    if ledger.former:
        current["formerCurrencies"] = [_store_totals(each) for each in ledger.former]
    return {"realizedCost": current.pop("realizedCost"), "ledger": current, "memory": stored}


def restore(raw: Json) -> tuple[Memory, Ledger | None]:
    """An empty status gives an empty memory: all else is recovered from the pools themselves."""
    try:
        status = PowerPlanStatus.model_validate({key: raw.get(key) for key in ("realizedCost", "ledger", "memory")})
    except ValidationError as error:
        raise InputError(explain(error, PowerPlanStatus, root="status")) from None
    stored = status.memory
    if stored is not None and stored.version > FORMAT_VERSION:
        raise InputError(f"status.memory.version is {stored.version}, from a later release; upgrade the operator")
    memory, resources = Memory(), dict[str, StoredMemory | StoredResource]()
    if stored is not None:
        resources = {SOLE_RESOURCE: stored} | {each.name: each for each in stored.resources}
        memory = Memory(
            pools={pool.name: restore_pool(pool) for pool in stored.pools},
            segments=tuple(
                replace(SegmentMemory(resource=name, **vars(each.segment)), demand=tuple(each.segment.demand))
                for name, each in resources.items()
                if each.segment
            ),
        )
    if status.ledger is None or status.realized_cost is None:
        return memory, None
    counts = {count.name: vars(count) for count in stored.counts} if stored else {}
    current = _restore_totals(status.ledger, status.realized_cost)
    return memory, Ledger(
        **replace(current, currency=current.currency or _summary_currency(raw)).parts(),
        as_of=status.ledger.as_of,
        counts={name: Count(**{k: v for k, v in fields.items() if k != "name"}) for name, fields in counts.items()},
        loads={name: each.load for name, each in resources.items() if each.load},
        planned_load=stored.planned_load if stored else None,
        levels={name: each.level for name, each in resources.items() if each.level is not None},
        meters=restore_marks(stored.meters if stored else ()),
        former=tuple(_restore_totals(each, each.realized_cost) for each in status.ledger.former_currencies),
    )


def _store_resources(memory: Memory, ledger: Ledger) -> dict[str, Json]:
    resources: dict[str, Json] = defaultdict(dict)
    for key, figures in (("load", ledger.loads), ("level", ledger.levels)):
        for name, value in figures.items():
            resources[name][key] = value
    for segment in memory.segments:
        fields = vars(segment) | {"start": format_time(segment.start), "demand": list(segment.demand)}
        del fields["resource"]
        resources[segment.resource]["segment"] = fields
    return resources


def _store_totals(totals: Totals) -> Json:
    stored: Json = {"since": format_time(totals.since), "switches": totals.switches}
    for account, net, kwh, grams in zip(ACCOUNTS, totals.net, totals.kwh, totals.grams, strict=True):
        stored[f"{account}Cost"] = money(net.tolist(), kwh=float(kwh), grams=float(grams))
    optional = {"currency": totals.currency, "notSaved": totals.not_saved, "metered": store_metered(totals.metered)}
    return stored | {key: value for key, value in optional.items() if value}


def _restore_totals(stored: TotalsStatus, realized: Money) -> Totals:
    accounts = (realized, stored.projected_cost, stored.baseline_cost)
    return Totals(
        since=stored.since,
        currency=stored.currency,
        net=np.array([[getattr(account, component) for component in COMPONENTS] for account in accounts]),
        kwh=np.array([account.kwh for account in accounts]),
        grams=np.array([account.carbon_grams for account in accounts]),
        not_saved=stored.not_saved,
        switches=stored.switches,
        metered=restore_metered(stored.metered),
    )


def _summary_currency(raw: Json) -> str | None:
    """A ledger from before currencies were stored has its own only in the text for `kubectl get`."""
    return str((raw.get("summary") or {}).get("projectedCost") or "").partition(" ")[2][:16] or None
