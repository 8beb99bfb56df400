"""Replays of many public traces, for docs/design/replay.md: `python -m benchmarks.survey [GROUP ...]`.

POWERPLAN_SURVEY_DATA names a folder with checkouts of the repositories that docs/design/replay.md lists.
"""

import os
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from benchmarks.replay import one_pool
from benchmarks.replay_results import Result, measure, report
from powerplan.cli.common.output import print_line
from powerplan.series.files import ReadOptions, read_series
from powerplan.series.timeline import Series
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


def replay(trace: Trace) -> Result:
    print(trace, file=sys.stderr)
    return measure(partial(one_pool, trace.read))


def main(names: list[str]) -> int:
    if not (folder := os.environ.get("POWERPLAN_SURVEY_DATA")):
        print_line("Skipped: POWERPLAN_SURVEY_DATA is not set. docs/design/replay.md says what its folder holds.")
        return 0
    known = list(traces(Path(folder)))
    groups = sorted({trace.group for trace in known}, key=lambda group: (group == HELD_OUT, group))
    if unknown := set(names) - set(groups):
        print_line(f"There is no group {', '.join(sorted(unknown))}; the groups are {', '.join(groups)}.")
        return 2
    chosen = [trace for trace in known if trace.group in (names or groups)]
    if absent := [trace.path for trace in chosen if not trace.path.is_file()]:
        print_line(f"POWERPLAN_SURVEY_DATA lacks {absent[0]}.")
        return 2
    with ProcessPoolExecutor() as processes:
        results = dict(zip(chosen, processes.map(replay, chosen), strict=True))
    return report(
        {str(trace): result for trace, result in results.items()},
        {group: [result for trace, result in results.items() if trace.group == group] for group in groups},
    )


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
