"""What the replay benchmark and the survey keep of each replay, and the aims that they are held to."""

import statistics
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from powerplan.cli.common.output import print_line, print_table
from powerplan.simulation.replay import Scenario, compare
from powerplan.text.times import DAY, format_duration

MAX_SHORT_PERCENT = 1.5
SHARE_OF_TRACES = 0.9
"""That must keep to MAX_SHORT_PERCENT."""


@dataclass(frozen=True, kw_only=True)
class Result:
    days: float
    short_percent: float
    unserved_percent: float
    against: dict[str, float]
    """By how many percent PowerPlan costs more than each policy."""
    reactive_unserved_percent: float
    reactive_setting: str
    seconds: float
    """Of processor time."""


def measure(build: Callable[[], Scenario]) -> Result:
    began = time.process_time()
    comparison = compare(build())
    ours, tuned, slots = comparison.runs["powerplan"], comparison.reactive, comparison.scenario.slots
    return Result(
        days=(slots.end - slots.start) / DAY,
        short_percent=ours.short_percent,
        unserved_percent=ours.unserved_percent,
        against={policy: 100 * (ours.cost / run.cost - 1) for policy, run in comparison.runs.items()},
        reactive_unserved_percent=tuned.run.unserved_percent,
        reactive_setting=f"{tuned.headroom:.0%}, {format_duration(tuned.delay_seconds)}",
        seconds=time.process_time() - began,
    )


def misses(results: Sequence[Result]) -> list[str]:
    median = statistics.median(each.against["reactive"] for each in results)
    met = {
        "a median cost no higher than reactive's": median <= 0,
        f"at most {MAX_SHORT_PERCENT}% of slots short on {SHARE_OF_TRACES:.0%} of traces": (
            _seldom_short(results) / len(results) >= SHARE_OF_TRACES
        ),
    }
    return [aim for aim, is_met in met.items() if not is_met]


def report(results: Mapping[str, Result], groups: Mapping[str, Sequence[Result]]) -> int:
    """Print each trace, each group and the verdict. Returns the exit status."""
    against = ("Against peak", "Against reactive", "Against hindsight")
    print_table(
        ("Trace", "Days", *against, "Short", "Unserved", "Reactive: unserved", "setting", "Seconds"),
        [_trace_row(name, result) for name, result in results.items()],
    )
    print_line()
    everything = list(results.values())
    print_table(
        ("Median (range)", "Traces", *against, "Short", "Unserved", "Reactive: unserved", "Seldom short", "No dearer"),
        [_group_row(name, group) for name, group in {**groups, "All": everything}.items() if group],
    )
    missed = misses(everything)
    print_line(f"Missed: {'; '.join(missed)}." if missed else "Both aims are met.")
    return int(bool(missed))


def _seldom_short(results: Sequence[Result]) -> int:
    return sum(each.short_percent <= MAX_SHORT_PERCENT for each in results)


_FORMATS = ("+.1f", "+.1f", "+.1f", ".2f", ".3f", ".3f")


def _percentages(result: Result) -> list[float]:
    against = (result.against[policy] for policy in ("peak", "reactive", "hindsight"))
    return [*against, result.short_percent, result.unserved_percent, result.reactive_unserved_percent]


def _trace_row(name: str, result: Result) -> list[str]:
    figures = (f"{value:{form}}%" for value, form in zip(_percentages(result), _FORMATS, strict=True))
    return [name, f"{result.days:.0f}", *figures, result.reactive_setting, f"{result.seconds:.0f}"]


def _group_row(name: str, results: Sequence[Result]) -> list[object]:
    columns = zip(*map(_percentages, results), strict=True)
    no_dearer = sum(each.against["reactive"] <= 0 for each in results)
    return [name, len(results), *map(_spread, columns, _FORMATS), _seldom_short(results), no_dearer]


def _spread(values: Iterable[float], form: str) -> str:
    ranked = sorted(values)
    return f"{statistics.median(ranked):{form}}% ({ranked[0]:{form}} to {ranked[-1]:{form}})"
