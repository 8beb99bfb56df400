"""Windows and holidays in `plan` and `simulate`."""

import json

import numpy as np
import pytest

from powerplan.text.times import format_time
from tests.cli.command import run
from tests.specs import T0, manifest, pool, spec, values

ACTING = ("powerplan", "reactive", "hindsight")
PERFECT = ("--forecaster", "perfect", "--warmup", "5m")
FLOOR = {"name": "office", "schedule": "20 9 * * *", "duration": "10m", "minDemand": 50}
FREEZE = {"name": "freeze", "start": format_time(T0 + 900), "duration": "15m", "scaleDown": False}


@pytest.fixture
def command(tmp_path, capsys):
    def command(body, *args, trace=None, step="5m", start=T0):
        (plan := tmp_path / "plan.json").write_text(json.dumps(manifest(body)))
        if trace is None:
            return run(capsys, "plan", plan, "-o", "json", *args).json
        (file := tmp_path / "trace.csv").write_text("\n".join(map(str, trace)))
        reading = ("--demand", file, "--step", step, "--start", format_time(start))
        policies = run(capsys, "simulate", plan, *reading, "-o", "json", *args).json["policies"]
        return {name: policy["replicas"]["a"] for name, policy in policies.items()}

    return command


def test_plan_boots_replicas_before_a_floor_opens_by_the_local_clock(command):
    body = spec(values(*[10] * 8), pool("a", bootTime="5m"), windows=[FLOOR], timeZone="Europe/Berlin")
    assert command(body, "--replicas", "a=1")["replicas"]["a"] == [1, 1, 1, 5, 5, 5, 1, 1]


def test_plan_shrinks_nothing_in_a_freeze(command):
    body = spec(values(10, 10, 30, 10, 40, 10, 10), windows=[FREEZE])
    assert command(body)["replicas"]["a"] == [1, 1, 3, 3, 4, 4, 1]


def test_every_policy_of_a_replay_keeps_the_floor(command):
    body = spec(1, pool("a", bootTime="5m"), windows=[FLOOR], timeZone="Europe/Berlin")
    replicas = command(body, *PERFECT, trace=[10] * 8)
    assert [replicas[policy] for policy in ACTING] == [[1, 1, 5, 5, 5, 1, 1]] * 3
    assert replicas["peak"] == [5] * 7


def test_no_policy_of_a_replay_shrinks_in_a_freeze(command):
    replicas = command(spec(1, windows=[FREEZE]), *PERFECT, trace=np.repeat([40] * 3 + [10] * 5, 5), step="1m")
    assert replicas["powerplan"] == replicas["hindsight"] == replicas["reactive"] == [4, 4, 4, 4, 4, 1, 1]
