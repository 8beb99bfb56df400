"""What is remembered of a pool, to status and back."""

from powerplan.api.base import Json
from powerplan.api.stored_pool import StoredPool
from powerplan.control.memory import Order, PoolMemory
from powerplan.text.times import format_time

_INSTANTS = ("budget_slot", "written_at", "rival_until", "retry_at", "draining_since")
_SCALARS = tuple(name for name in StoredPool.model_fields if name not in ("name", "orders"))


def store_pool(name: str, pool: PoolMemory) -> Json:
    stored: Json = {"name": name}
    for key in _SCALARS:
        field, value = StoredPool.model_fields[key], getattr(pool, key)
        if value != field.default:
            stored[field.alias or key] = format_time(value) if key in _INSTANTS else value
    if pool.orders:
        stored["orders"] = [{"at": format_time(o.at), "count": o.count, "blind": o.blind} for o in pool.orders]
    return stored


def restore_pool(pool: StoredPool) -> PoolMemory:
    # An order that outlived the process may have been filled at any time since, so it cannot time a boot.
    orders = tuple(Order(at=order.at, count=order.count, blind=order.blind) for order in pool.orders)
    return PoolMemory(orders=orders, **{key: getattr(pool, key) for key in _SCALARS})
