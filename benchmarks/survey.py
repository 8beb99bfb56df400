"""Replays of many public traces, for the survey in docs/design/replay.md. Prints the misses and a tally.

POWERPLAN_SURVEY_DATA names a folder with checkouts of the repositories that docs/design/replay.md lists.
"""

import os
import statistics
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

from benchmarks.replay import MAX_SHORT_PERCENT, one_pool
from powerplan.cli.common.output import print_line, print_table
from powerplan.series.files import ReadOptions, read_series
from powerplan.series.timeline import Series
from powerplan.simulation.replay import compare
from powerplan.text.times import DAY

DAYS = 14
HELD_OUT = "Held out"


@dataclass(frozen=True)
class Trace:
    group: str
    path: Path
    first_day: int = 0
    column: str | None = None
    step: float | None = None

    def __str__(self) -> str:
        return self.path.stem + f" {self.column}" * bool(self.column) + f" from day {self.first_day}"

    def read(self) -> Series:
        options = ReadOptions(column=self.column, step=self.step)
        series = read_series(self.path.read_bytes(), source=self.path.name, options=options)
        first, end = (round(day * DAY / series.step) for day in (self.first_day, self.first_day + DAYS))
        return replace(series, start=series.start + first * series.step, values=series.values[first:end])


def traces(folder: Path) -> Iterator[Trace]:
    clusters, nab = folder / "DataCenter-Traces-Datasets", folder / "NAB" / "data"
    alibaba = clusters / "alibaba2018" / "machine_usage_days_1_to_8_grouped_300_seconds.csv"
    google = clusters / "google2019" / "instance_usage_grouped_300_seconds_month.csv"
    columns = {alibaba: ("cpu_util_percent", "mem_util_percent", "disk_io_percent"), google: ("avg_cpu", "avg_mem")}
    for path, names in columns.items():
        yield from (Trace("Whole clusters", path, column=name, step=300) for name in names)
    for index in range(1, 16):
        yield Trace("Applications", folder / "crane/pkg/prediction/dsp/test_data" / f"input{index}.csv")
    yield from (Trace("Single machines", path) for path in sorted(nab.glob("realAWSCloudwatch/*_cpu_*.csv")))
    known = (nab / "realKnownCause" / f"{name}.csv" for name in ("cpu_utilization_asg_misconfiguration", "nyc_taxi"))
    for path in (*sorted(nab.glob("realTweets/*.csv")), *known):
        yield Trace("Surges and batches", path)
        yield Trace(HELD_OUT, path, first_day=DAYS)
    for day in range(DAYS, 6 * DAYS, DAYS):
        yield Trace(HELD_OUT, folder / "worldcup98-dataset" / "invocation_count.csv", first_day=day)


def replay(trace: Trace) -> tuple[float, float]:
    """The percentage of short slots, and by how many percent PowerPlan costs more than reactive."""
    runs = compare(one_pool(trace.read)).runs
    return runs["powerplan"].short_percent, 100 * (runs["powerplan"].cost / runs["reactive"].cost - 1)


def tally(group: str, results: list[tuple[float, float]]) -> list[str]:
    shorts, extras = zip(*results, strict=True)
    return [
        group,
        str(len(results)),
        f"{sum(short <= MAX_SHORT_PERCENT for short in shorts)}",
        f"{max(shorts):.2f}%",
        f"{sum(extra <= 0 for extra in extras)}",
        *(f"{pick(extras):+.1f}%" for pick in (min, statistics.median, max)),
    ]


def main() -> int:
    if not (folder := os.environ.get("POWERPLAN_SURVEY_DATA")):
        print_line("POWERPLAN_SURVEY_DATA is not set, so there is nothing to survey.")
        return 0
    chosen = list(traces(Path(folder)))
    with ProcessPoolExecutor() as processes:
        results = dict(zip(chosen, processes.map(replay, chosen), strict=True))
    missed = [
        [str(trace), trace.group, f"{short:.2f}%", f"{extra:+.1f}%"]
        for trace, (short, extra) in results.items()
        if short > MAX_SHORT_PERCENT or extra > 0
    ]
    print_table(("Missed", "Group", "Short", "Against reactive"), missed)
    groups = sorted({trace.group for trace in chosen}, key=lambda group: (group == HELD_OUT, group))
    print_table(
        ("Group", "Traces", "Short within the aim", "Most short", "No dearer", "Best", "Median", "Worst"),
        [tally(group, [result for trace, result in results.items() if trace.group == group]) for group in groups],
    )
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
