"""Memory and ledger, to status and back."""

from dataclasses import replace

import numpy as np
from pydantic import ValidationError

from powerplan.api.base import Json
from powerplan.api.parse import explain
from powerplan.api.status import PowerPlanStatus
from powerplan.api.stored import FORMAT_VERSION
from powerplan.control.ledger import ACCOUNTS, Count, Ledger
from powerplan.control.memory import Memory
from powerplan.control.pool_storage import restore_pool, store_pool
from powerplan.control.segment_memory import SegmentMemory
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
    realized, projected, baseline = (
        money(ledger.net[index].tolist(), kwh=float(ledger.kwh[index]), grams=float(ledger.grams[index]))
        for index in range(len(ACCOUNTS))
    )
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
            for name, count in ledger.counts.items()
        ],
        "load": ledger.load,
    }
    if ledger.planned_load is not None:
        stored["plannedLoad"] = ledger.planned_load
    if segment := memory.segment:
        stored["segment"] = vars(segment) | {"start": format_time(segment.start), "demand": list(segment.demand)}
    return {
        "realizedCost": realized,
        "ledger": {
            "since": format_time(ledger.since),
            "asOf": format_time(ledger.as_of),
            "projectedCost": projected,
            "baselineCost": baseline,
            "switches": ledger.switches,
        },
        "memory": stored,
    }


def restore(raw: Json) -> tuple[Memory, Ledger | None]:
    """An empty status gives an empty memory: all else is recovered from the pools themselves."""
    try:
        status = PowerPlanStatus.model_validate({key: raw.get(key) for key in ("realizedCost", "ledger", "memory")})
    except ValidationError as error:
        raise InputError(explain(error, PowerPlanStatus, root="status")) from None
    stored = status.memory
    if stored is not None and stored.version > FORMAT_VERSION:
        raise InputError(f"status.memory.version is {stored.version}, from a later release; upgrade the operator")
    memory = Memory()
    if stored is not None:
        segment = stored.segment
        memory = Memory(
            pools={pool.name: restore_pool(pool) for pool in stored.pools},
            segment=replace(SegmentMemory(**vars(segment)), demand=tuple(segment.demand)) if segment else None,
        )
    if status.ledger is None or status.realized_cost is None:
        return memory, None
    accounts = (status.realized_cost, status.ledger.projected_cost, status.ledger.baseline_cost)
    counts = {count.name: vars(count) for count in stored.counts} if stored else {}
    return memory, Ledger(
        since=status.ledger.since,
        as_of=status.ledger.as_of,
        counts={name: Count(**{k: v for k, v in fields.items() if k != "name"}) for name, fields in counts.items()},
        load=stored.load if stored else 0.0,
        planned_load=stored.planned_load if stored else None,
        net=np.array([[getattr(account, component) for component in COMPONENTS] for account in accounts]),
        kwh=np.array([account.kwh for account in accounts]),
        grams=np.array([account.carbon_grams for account in accounts]),
        switches=status.ledger.switches,
    )
