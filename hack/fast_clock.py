"""Plans for a clock that runs fast."""

from hack.cluster.api import Object
from powerplan.api.pool import SwitchOff, SwitchOn


def energy_price(speed: float) -> Object:
    """Fields of a spec that make a fast hour cost what a real one does. In USD the price would be queried."""
    return {"energyPrice": {"value": 0.07 * speed}, "currency": "fast USD"}


def switching_costs(speed: float) -> Object:
    """A pool's default costs of a start and a stop, where energy is `speed` times as dear and time as much shorter."""
    on, off = SwitchOn.model_validate({}), SwitchOff.model_validate({})
    return {
        "switchOn": {"energyWh": on.energy_wh / speed},
        "switchOff": {"energyWh": off.energy_wh / speed, "drainTime": f"{off.drain_time / speed * 1000:.0f}ms"},
    }
