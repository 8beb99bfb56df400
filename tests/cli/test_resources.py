"""`plan` and `simulate` with several resources, and with zones."""

import json

import pytest

from tests.cli.command import run
from tests.specs import manifest, pool, several, shaped, spec, values

GI = 2**30
SHAPES = shaped("compute", {"cpu": 10, "memory": "1Gi"}), shaped("roomy", {"cpu": 1, "memory": "10Gi"})
BOTH = several({"cpu": values(40, 2), "memory": values(2 * GI, 40 * GI)}, *SHAPES)
ZONED = spec(values(40, 20), *(pool(zone, zone=zone) for zone in "abc"), zoneLossCoverPercent=100)
TRACE = "time,mem_gib,cpu_cores\n2026-01-05T00:00Z,2,20\n2026-01-05T00:05Z,30,1\n2026-01-05T00:10Z,10,1\n"
MEMORY = ("--resource-column", "memory=mem_gib", "--resource-scale", "memory=1Gi")
PERFECT = ("--forecaster", "perfect", "--warmup", "0s")


@pytest.fixture
def command(tmp_path, capsys, monkeypatch):
    def command(name, *args, body=BOTH, trace=TRACE):
        monkeypatch.chdir(tmp_path)
        (tmp_path / "plan.json").write_text(json.dumps(manifest(body)))
        (tmp_path / "trace.csv").write_text(trace)
        return run(capsys, name, "plan.json", *args)

    return command


def words(result):
    return " ".join(result.out.split())


def test_plan_gives_each_resource_beside_the_keys_of_the_first(command):
    result = command("plan", "-o", "json").json
    assert result["demand"] == result["resources"]["cpu"]["demand"] == [40, 2]
    assert result["resources"]["memory"] == {
        "demand": [2 * GI, 40 * GI],
        "required": [2 * GI, 40 * GI],
        "capacity": [4 * GI, 40 * GI],
        "shortfall": [0, 0],
    }
    assert [each["resource"] for each in result["binding"]] == ["cpu", "memory"]


def test_plans_tables_say_what_binds_and_when(command):
    table = words(command("plan"))
    assert "5m cpu 40.00 40.00 4 0" in table
    assert "5m memory 42,949,672,960 42,949,672,960 0 4" in table
    assert "cpu 40.00 95% 50% of slots 0" in table


def test_a_shortfall_in_a_later_resource_shows_everywhere(command):
    body = several({"cpu": values(1, 1), "memory": values(GI, 111 * GI)}, *SHAPES)
    result = command("plan", "--compare", "-o", "json", body=body).json
    assert (result["shortfall"], result["resources"]["memory"]["shortfall"]) == ([0, 0], [0, GI])
    assert result["comparison"][0]["shortSlots"] == 1
    assert "memory" in result["warnings"][-1]
    assert "Shortfall" in command("plan", body=body).out


def test_plan_shows_the_cover_for_each_zone(command):
    result = command("plan", "-o", "json", body=ZONED).json
    assert [result["zoneCover"][zone]["capacity"]["capacity"] for zone in "abc"] == [[40, 20]] * 3
    assert result["binding"][0] == {"resource": "capacity", "lostZone": "a"}
    assert "capacity without zone c" in command("plan", body=ZONED).out


def test_plan_takes_each_resources_forecast_from_its_column(command):
    result = command("plan", "--forecast", "trace.csv", *MEMORY, "-o", "json").json
    assert [each["demand"] for each in result["resources"].values()] == [[20, 1, 1], [2 * GI, 30 * GI, 10 * GI]]


def test_simulate_replays_a_column_for_each_resource(command):
    result = command("simulate", "--demand", "trace.csv", *MEMORY, *PERFECT, "--scale", "4", "-o", "json").json
    assert result["resources"]["memory"]["demand"] == [8 * GI, 120 * GI, 40 * GI]
    assert result["policies"]["powerplan"]["resources"] == {
        "cpu": {"shortSlotsPercent": 0, "unservedPercent": 0},
        "memory": pytest.approx({"shortSlotsPercent": 100 / 3, "unservedPercent": 100 * 10 / 168}),
    }
    assert "demand for memory is above the whole fleet's capacity in 1 of 3 slots" in result["warnings"][-1]


def test_a_resource_with_a_domain_finds_its_column_by_its_last_part(command):
    body = several({"cpu": 1, "nvidia.com/gpu": 1}, shaped("a", {"cpu": 10, "nvidia.com/gpu": 4}))
    result = command("plan", "--forecast", "trace.csv", "-o", "json", body=body, trace=TRACE.replace("mem_gib", "GPUs"))
    assert result.json["resources"]["nvidia.com/gpu"]["demand"] == [2, 30, 10]


@pytest.mark.parametrize(
    ("args", "body", "labels"),
    [
        (("plan",), BOTH, ("memory", "Binds")),
        (("plan",), ZONED, ("With a zone lost",)),
        (("simulate", "--demand", "trace.csv", *MEMORY, *PERFECT), BOTH, ("cpu: demand", "memory: demand")),
    ],
)
def test_the_figures_show_each_resource_and_the_zone_cover(command, tmp_path, args, body, labels):
    assert command(*args, "--plot", "out.svg", body=body).code == 0
    assert all(label in (tmp_path / "out.svg").read_text() for label in labels)


def test_simulates_table_has_the_zone_cover(command):
    result = command("simulate", "--demand", "trace.csv", "--column", "cpu", *PERFECT, body=ZONED)
    assert "No zone cover" in result.out


@pytest.mark.parametrize(
    ("args", "body", "cause"),
    [
        ((), BOTH, "for the resource memory"),
        (("--column", "cpu"), BOTH, "--resource-column"),
        (("--resource-column", "memory=cpu_cores"), BOTH, "cpu and memory have the same values"),
        (("--resource-column", "Memory=mem"), BOTH, "the resources are cpu, memory"),
        ((*MEMORY, "--resource-scale", "memory=2"), BOTH, "memory is given twice"),
        ((*MEMORY, "--resource-scale", "cpu=1GB"), BOTH, "should be a quantity"),
        ((*MEMORY, "--resource-scale", "cpu=0"), BOTH, "above 0"),
        ((*MEMORY, "--resource-scale", "cpu=1E"), BOTH, "trace.csv, cpu: the value"),
        (MEMORY, ZONED, "for a plan with spec.resources"),
    ],
)
def test_columns_and_scales_that_do_not_fit_the_plan_are_refused(command, args, body, cause):
    result = command("simulate", "--demand", "trace.csv", *args, body=body)
    assert result.code == 2
    assert cause in result.err
