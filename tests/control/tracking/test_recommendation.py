import pytest

from tests.control.world import Machines, World
from tests.specs import pool, spec, values

DEMAND = values(*[100, 60, 20, 20, 20, 20, 50, 90, 90, 30, 10, 10] * 3)


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize(
    "fields",
    [
        {"maxScaleDown": 2},
        {"bootTime": "20m"},
        {"maxScaleUp": 2, "bootTime": "10m"},
        {"switchOn": {"wear": 0.004}, "bootTime": "5m"},
    ],
)
def test_the_advice_is_what_enforce_would_have_done(fields, restarts):
    boot = 60 * int(fields.get("bootTime", "0m")[:-1])
    enforced, advised = (
        World(spec(DEMAND, pool("a", **fields), mode=mode), a=Machines(10, boot=boot))
        for mode in ("Enforce", "Recommend")
    )
    for _ in range(30):
        assert advised.run().status()["pools"][0]["desiredReplicas"] == enforced.run().desired["a"]
        enforced.run(150)
        advised.run(150)
        if restarts:
            advised.restart()
    assert advised.writes == []


def test_enforce_starts_from_the_live_counts_whatever_was_advised():
    limited = pool("a", maxScaleDown=2)
    world = World(spec(10, limited, mode="Recommend"), a=Machines(10)).run(1500)
    world.edit(spec(10, limited))
    assert world.run().desired == {"a": 8}


def test_advice_that_is_still_booting_is_not_taken_to_serve():
    def short(mode):
        world = World(spec(values(*[20] * 30), pool("a", bootTime="15m"), mode=mode), a=Machines(2, boot=900)).run()
        slots = []
        for demand in (50, 80, 80, 60, 60, 60):
            world.edit(spec(values(*[demand] * 30), pool("a", bootTime="15m"), mode=mode))
            slots.append(world.run().memory.intent.plan.shortfall[:3].tolist())
            world.run(300)
        return slots

    assert short("Recommend") == short("Enforce")
    assert short("Recommend")[:4] == [[30, 30, 30], [60, 60, 30], [60, 30, 0], [10, 0, 0]]
