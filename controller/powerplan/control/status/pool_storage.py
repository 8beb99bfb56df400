"""What is remembered of a pool, to status and back."""

from powerplan.api.base import Json
from powerplan.api.stored_pool import StoredOrder, StoredPool
from powerplan.control.state.memory import Losses, PoolMemory
from powerplan.control.state.replicas import Batch, State, count, is_unready
from powerplan.text.times import format_time

_INSTANTS = ("budget_slot", "written_at", "rival_until", "retry_at", "draining_since")
_APART = ("name", "orders", "at_risk", "lingering", "losses", "advised")
_SCALARS = tuple(name for name in StoredPool.model_fields if name not in _APART)


def store_pool(name: str, pool: PoolMemory) -> Json:
    stored: Json = {"name": name}
    for key in _SCALARS:
        field, value = StoredPool.model_fields[key], getattr(pool, key)
        if value != field.default:
            stored[field.alias or key] = format_time(value) if key in _INSTANTS else value
    losses = pool.losses
    parts = {
        "orders": [
            {
                "at": format_time(each.since),
                "count": each.count,
                "state": each.state.value,
                "overdue": each.overdue,
                "blind": each.blind,
            }
            for each in filter(is_unready, pool.batches)
        ],
        "atRisk": count(pool.batches, State.DRAINING),
        "lingering": sum(each.count for each in pool.batches if each.lingers),
        "losses": losses
        and {
            "times": losses.times,
            "most": losses.most,
            "calmSince": format_time(losses.calm_since),
            "healed": losses.healed,
        },
        "advised": [{"from": format_time(start), "replicas": replicas} for start, replicas in pool.advised],
    }
    return stored | {key: part for key, part in parts.items() if part}


def restore_pool(pool: StoredPool) -> PoolMemory:
    """The time of a removal is set when the pool is next seen."""
    removals = ((pool.lingering, True), (pool.at_risk - pool.lingering, False))
    draining = [Batch(state=State.DRAINING, since=0.0, count=n, lingers=lingers) for n, lingers in removals if n > 0]
    return PoolMemory(
        batches=(*(_restore_batch(order) for order in pool.orders if order.count), *draining),
        watched=False,
        losses=Losses(**vars(pool.losses)) if pool.losses else None,
        advised=tuple((each.start, each.replicas) for each in pool.advised),
        **{key: getattr(pool, key) for key in _SCALARS},
    )


def _restore_batch(order: StoredOrder) -> Batch:
    return Batch(state=State(order.state), since=order.at, count=order.count, overdue=order.overdue, blind=order.blind)
