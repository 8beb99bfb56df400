from datetime import date
from math import inf

import pytest

from powerplan.api.parse import parse_spec
from powerplan.control.forecast_settings import forecast_settings
from powerplan.control.state.inputs import resolve_inputs
from powerplan.control.state.windows import open_spans
from powerplan.errors import InputError
from powerplan.text.times import DAY, format_time, parse_time
from tests.control.world import Machines, World
from tests.specs import T0, pool, spec, values

SLOW = pool("a", bootTime="10m")


def once(after, duration, name="w", **fields):
    return {"name": name, "start": format_time(T0 + after), "duration": duration} | fields


def opened(schedule, first, days, duration="1h"):
    window = {"name": "w", "schedule": schedule, "duration": duration}
    parsed = parse_spec(spec(1, timeZone="Europe/Berlin", windows=[window]))
    spans = open_spans(parsed, parsed.windows[0], parse_time(first), parse_time(first) + days * DAY)
    return [" ".join(format_time(at)[8:16] for at in span) for span in spans]


def test_a_schedule_keeps_the_wall_clock_through_both_clock_changes():
    assert opened("0 8 * * mon-fri", "2026-03-27T00:00:00Z", 4) == ["27T07:00 27T08:00", "30T06:00 30T07:00"]
    assert opened("0 8 * * *", "2026-10-24T00:00:00Z", 2) == ["24T06:00 24T07:00", "25T07:00 25T08:00"]


@pytest.mark.parametrize(("weekdays", "days"), [("SAT-SUN", [10, 11]), ("6-0", [10, 11]), ("sun-sun", [11])])
def test_a_range_of_days_may_end_on_sunday(weekdays, days):
    assert [int(span[:2]) for span in opened(f"0 8 * * {weekdays}", "2026-01-05T00:00:00Z", 7)] == days


def test_a_time_that_is_skipped_or_comes_twice_opens_once():
    assert opened("30 2 * * *", "2026-03-29T00:00:00Z", 0.5) == ["29T01:00 29T02:00"]
    assert opened("30 2 * * *", "2026-10-25T00:00:00Z", 0.5) == ["25T00:30 25T01:30"]


def test_a_window_that_opened_long_ago_is_still_open_and_overlaps_are_one():
    assert opened("0 0 1 * *", "2026-01-20T00:00:00Z", 0, "25d") == ["31T23:00 25T23:00"]
    assert opened("* 8-9 * * *", "2026-01-05T00:00:00Z", 1, "1m") == ["05T07:00 05T09:00"]


@pytest.mark.parametrize("forecast", [20, values(20, 20), values(20, start=T0 - 900)], ids=["known", "ends", "stale"])
def test_nodes_have_booted_when_a_floor_begins(forecast):
    body = spec(forecast, SLOW, headroomPercent=20, windows=[once(1000, "5m", minDemand=50)])
    world = World(body, a=Machines(3, boot=600)).run(1800)
    assert world.history("a") == [(300, 6), *[(1500, 3)] * (forecast == 20)]


def test_the_highest_of_forecast_and_floors_holds():
    windows = [once(0, "15m", minDemand=30), once(300, "5m", "high", minDemand=60)]
    world = World(spec(values(10, 10, 40, 10), windows=windows)).run(900)
    assert world.history("a") == [(0, 3), (300, 6), (600, 4), (900, 1)]


def test_a_floor_is_no_load():
    world = World(spec(0, pool("a", idleWatts=40), windows=[once(0, "1h", minDemand=50)])).run()
    assert world.status()["projectedCost"]["kwh"] == pytest.approx(5 * 0.04)


def several(**fields):
    shape = {key: value for key, value in pool("a").items() if key != "capacity"}
    resources = [{"name": name, "forecast": {"value": 1}} for name in ("cpu", "memory")]
    return {
        "horizon": "1h",
        "resources": resources,
        "pools": [shape | {"resources": {"cpu": 8, "memory": "1Ti"}}],
    } | fields


@pytest.mark.parametrize(("floor", "expected"), [({"minResources": {"memory": "7Ti"}}, 7), ({"minDemand": 20}, 3)])
def test_a_floor_may_be_in_any_resource(floor, expected):
    assert World(several(windows=[once(0, "1h", **floor)])).run().desired == {"a": expected}


@pytest.mark.parametrize("engine", ["Auto", "MILP"])
@pytest.mark.parametrize("limit", [{}, {"maxScaleDown": 3}, {"maxReplicas": 7}])
def test_in_a_freeze_pools_only_grow_and_status_foretells_it(limit, engine):
    windows = [once(0, "4m", "now", scaleDown=False), once(600, "20m", scaleDown=False)]
    body = spec(values(10, 50, 20, 70, 10, 10, 10, 10), pool("a", **limit), windows=windows, solver={"engine": engine})
    world = World(body, a=Machines(8)).run()
    foretold = [(parse_time(each["time"]) - T0, each["replicas"]) for each in world.status()["comingChanges"]]
    assert (world.reason("ScaleDownDeferred"), world.reason("Ready")) == ("Frozen", "Enforcing")
    expected = [(300, 5), (900, 7), *([(1800, 4), (2100, 1)] if "maxScaleDown" in limit else [(1800, 1)])]
    assert world.run(2300).history("a") == foretold == expected


def test_a_freeze_that_begins_within_a_slot_stops_a_scale_down_that_was_waiting():
    body = spec(40, pool("cheap"), pool("dear", watts=300), windows=[once(50, "10m", scaleDown=False)])
    world = World(body, cheap=Machines(boot=100), dear=Machines(4)).run(1000)
    assert world.history("dear") == [(900, 0)]


def test_no_load_is_moved_in_a_freeze():
    body = spec(40, pool("cheap"), pool("dear", watts=300), windows=[once(0, "1d", scaleDown=False)])
    assert World(body, dear=Machines(4)).run(900).writes == []


@pytest.mark.parametrize(("mode", "grown"), [("Enforce", 8), ("Paused", 5)])
def test_the_override_is_the_same_freeze(mode, grown):
    world = World(spec(values(10, 80, 10, 10), mode=mode), a=Machines(5))
    world.annotate("NoScaleDown")
    assert world.run(700).desired == {"a": grown}
    assert world.reason("Ready") == {"Enforce": "Enforcing", "Paused": "Held"}[mode]
    world.annotate(None)
    assert world.run().desired == {"a": 1 if mode == "Enforce" else 5}


def test_advice_keeps_a_freeze_too():
    world = World(spec(10, mode="Recommend", windows=[once(0, "10m", scaleDown=False)]), a=Machines(5))
    assert [world.run(300).status()["pools"][0]["desiredReplicas"] for _ in range(2)] == [5, 1]


def test_failed_orders_stay_in_a_freeze():
    body = spec(40, pool("cheap"), pool("dear", watts=300), windows=[once(0, "1d", scaleDown=False)])
    assert World(body, cheap=Machines(boot=inf)).run(1500).desired == {"cheap": 4, "dear": 4}


def test_the_forecaster_is_told_of_holidays_and_of_what_not_to_learn():
    windows = [
        once(-DAY, "2h", learn=False),
        once(-100 * DAY, "2h", "old", learn=False),
        once(0, "1h", "x", minDemand=1),
    ]
    parsed = parse_spec(spec(1, holidays={"country": "DE", "subdivision": "BY"}, windows=windows))
    now, later = (
        forecast_settings(parsed, resolve_inputs(parsed), quantile=0.99, boundary=at) for at in (T0, T0 + 3600)
    )
    assert now.unlearnt == ((T0 - DAY, T0 - DAY + 7200),)
    assert {date(2025, 12, 25), date(2026, 1, 6)} <= now.holidays and date(2026, 1, 5) not in now.holidays
    assert (now.holidays, now.unlearnt) == (later.holidays, later.unlearnt)


def cron(schedule, **fields):
    return {"windows": [{"name": "w", "schedule": schedule, "duration": "1h"} | fields]}


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (spec(1, **cron("0 0 8 * * *")), r"spec.windows\[0\].schedule: .*five fields"),
        (spec(1, **cron("TZ=UTC 0 8 * * *")), "spec.timeZone"),
        (spec(1, **cron("0 25 * * *")), "bad hour"),
        (spec(1, **cron("0 0 31 2,4 *")), r"windows\[0\].schedule"),
        (spec(1, **cron("* * * * *", duration="30d")), "more than 10,000 times"),
        (spec(1, **cron("0 8 * * *", start=format_time(T0))), "exactly one of schedule and start"),
        (spec(1, **cron("0 8 * * *", minResources={"cpu": 1})), "set minDemand in its place"),
        (several(**cron("0 8 * * *", minResources={"CPU": 1})), "CPU is not one of cpu, memory"),
        (several(**cron("0 8 * * *", minResources={"cpu": "1 core"})), r"minResources.cpu"),
        (spec(1, windows=[once(0, "1h")] * 2), r"windows\[1\].name"),
        (spec(1, holidays={"country": "de"}), "spec.holidays: country: .*such as DE"),
        (spec(1, holidays={"country": "DE", "subdivision": "XX"}), "subdivision: .*BY"),
    ],
)
def test_a_bad_window_or_region_names_its_field(body, words):
    with pytest.raises(InputError, match=words):
        parse_spec(body)
