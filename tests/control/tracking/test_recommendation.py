import pytest

from tests.control.world import Machines, World
from tests.specs import pool, spec, values

DEMAND = values(*[100, 60, 20, 20, 20, 20, 50, 90, 90, 30, 10, 10] * 3)


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize(
    "fields",
    [{"maxScaleDown": 2}, {"maxScaleUp": 2, "bootTime": "10m"}, {"switchOn": {"wear": 0.004}, "bootTime": "5m"}],
)
def test_the_advice_is_what_enforce_would_have_done(fields, restarts):
    boot = 60 * int(fields.get("bootTime", "0m")[:-1])
    enforced, advised = (
        World(spec(DEMAND, pool("a", **fields), mode=mode), a=Machines(10, boot=boot))
        for mode in ("Enforce", "Recommend")
    )
    for _ in range(48):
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
