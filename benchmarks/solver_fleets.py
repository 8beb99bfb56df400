"""The problems that the solver is measured on: the reference cases, and seeded fleets drawn to look like them."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from powerplan.api.manifest import read_manifest
from powerplan.cli.common.manifest import read_inputs
from powerplan.control.review.steps import prepare
from powerplan.control.state.memory import Memory
from powerplan.control.state.offline import imagine, natural_start
from powerplan.planning.aggregation import Segments
from powerplan.planning.cost import Tariff
from powerplan.planning.fleet import Fleet, Pool
from powerplan.planning.problem import Problem
from powerplan.planning.request import pose
from powerplan.planning.rows import Row

CASES = Path(__file__).parents[1] / "tests" / "cases"
CAPACITIES = (16, 24, 32, 48, 64, 96, 128)
SLOTS_A_DAY = 288
GPU_KW = 0.05
ZONE_COVER = 0.8


def reference_case(name: str) -> Problem:
    """What `powerplan plan` solves for a manifest in tests/cases, if it is not aggregated."""
    manifest = read_manifest(str(CASES / f"{name}.yaml"))
    inputs = read_inputs(manifest, manifest.plans[0])
    situation = imagine(manifest.plans[0].spec, inputs, now=natural_start(inputs, 0.0), replicas={})
    request = prepare(situation, Memory()).request
    assert request
    return pose(request, Segments(np.ones(len(request.demand), dtype=np.int64), request.demand_by_row))


def mixed_fleet(
    *,
    pools: int,
    replicas: int | tuple[int, int],
    slots: int,
    seed: int,
    demand: Literal["daily", "exponential"] = "daily",
    realistic: bool = False,
) -> Problem:
    """Pools of random sizes and efficiencies, starting from nothing.

    A realistic fleet is running already, takes two slots to boot, idles at 15 to 35% of its peak, keeps 10% headroom
    and pays hourly prices that dip below zero on some days.
    """
    rng = np.random.default_rng([pools, slots, seed])
    fewest, most = (replicas, replicas) if isinstance(replicas, int) else replicas

    def pool(name: str) -> Pool:
        capacity = float(rng.choice(CAPACITIES))
        watts = (80 + 3 * capacity) * rng.uniform(0.75, 1.25)
        idle_watts = watts * rng.uniform(0.15, 0.35)
        return Pool(
            name=name,
            max_replicas=int(rng.integers(fewest, most + 1)),
            capacity=capacity,
            watts=watts,
            idle_watts=idle_watts if realistic else None,
            on_wear=rng.uniform(0.002, 0.006),
            on_energy_wh=2.857,
            off_wear=rng.uniform(0.0015, 0.004),
            off_energy_wh=0.714,
            drain_seconds=77.0,
            boot_slots=2 * realistic,
        )

    fleet = Fleet.of([pool(f"pool-{j}") for j in range(pools)])
    day = np.arange(slots) / SLOTS_A_DAY + realistic * rng.random()
    share = 0.4 + 0.2 * np.sin(2 * np.pi * day) + rng.normal(0, 0.02, slots)
    if demand == "exponential":
        share = rng.exponential(0.2, slots)
    share = np.clip(share, 0, 1)
    load = share * (fleet.capacity @ fleet.max_replicas)
    hour = (24 * day).astype(np.int64)
    price = rng.uniform(0.04, 0.14) + 0.06 * np.cos(np.pi * hour / 6) + rng.normal(0, 0.01, hour[-1] + 1)[hour]
    running = np.ceil(1.2 * share[0] * fleet.max_replicas).astype(np.int64)
    problem = Problem.of(
        fleet=fleet,
        tariff=Tariff(price=price, intensity=np.zeros(slots)) if realistic else Tariff.flat(0.12, slots),
        slot_hours=1 / 12,
        demand=load * (1.1 if realistic else 1.0),
        initial=realistic * np.minimum(running, fleet.max_replicas),
    )
    return replace(problem, load=load)


def with_resources(problem: Problem, *, seed: int, resources: int = 3, zones: int = 0) -> Problem:
    """The same fleet with cores, then bytes of memory, GPUs in every third pool, and further resources.

    Each resource peaks at a time of its own in each day, or in the horizon if that is shorter. With `zones`, pools are
    dealt out among them, and the others cover ZONE_COVER of each resource when one is lost.
    """
    fleet, slots = problem.fleet, problem.slots
    rng, pool = np.random.default_rng([len(fleet), slots, seed, 1]), np.arange(len(fleet))
    gpus = np.where(pool % 3 == 1, rng.choice([2.0, 4, 8], len(fleet)), 0)
    sizes = [fleet.capacity, fleet.capacity * rng.choice([2, 4, 8], len(fleet)) * 2**30, gpus]
    sizes += [fleet.capacity * rng.integers(1, 9, len(fleet)) for _ in range(resources - len(sizes))]
    cycle, rows = np.arange(slots) / min(slots, SLOTS_A_DAY), []
    for index, size in enumerate(sizes[:resources]):
        share = 0.4 + 0.2 * np.sin(2 * np.pi * (cycle - index / resources)) + rng.normal(0, 0.02, slots)
        demand, capacity = share * (size @ fleet.max_replicas), np.repeat(size[:, None], slots, axis=1)
        rows.append(Row(f"resource-{index}", demand, capacity))
        for zone in range(zones):
            outside = (pool % zones != zone)[:, None]
            rows.append(Row(f"resource-{index} without zone-{zone}", ZONE_COVER * demand, capacity * outside))
    return replace(
        problem,
        fleet=replace(fleet, base_kw=fleet.base_kw + GPU_KW * gpus * (resources > 2)),
        rows=tuple(rows),
        load=rows[0].demand * (problem.load.sum() / problem.required.sum()),
    )
