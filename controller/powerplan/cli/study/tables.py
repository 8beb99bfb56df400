"""Each study's rows, as tables for people."""

from collections.abc import Mapping
from itertools import groupby

from powerplan.cli.common.output import print_line, print_table
from powerplan.planning.aggregation import METHODS
from powerplan.simulation.studies.costs import CostRow
from powerplan.simulation.studies.study import Estimate
from powerplan.simulation.studies.sweeps import BetaRow, DegreeRow
from powerplan.simulation.studies.timing import TimingRow
from powerplan.simulation.studies.workloads import WORKLOADS

Settings = Mapping[str, float]


def print_costs(rows: list[CostRow], settings: Settings) -> None:
    print_line(f"Cents for {settings['servers']} servers and 96 slots; 95% intervals over {settings['draws']} draws.\n")
    print_table(
        ["workload", "", "all on", "local optimum", "its switching", "optimum", "saved on all on", "on local"],
        [
            [
                row.workload,
                row.source,
                *(_interval(cell, 2) for cell in (row.all_on, row.local_optimum, row.local_switching)),
                _interval(row.optimum, 2 if row.optimum.margin else 4),
                *(f"{1 - row.optimum.mean / other.mean:z.0%}" for other in (row.all_on, row.local_optimum)),
            ]
            for row in rows
        ],
        text_columns=2,
    )
    print_line(
        f"\nThe paper does not say how bursty its hyper-exponential is. "
        f"Ours has a squared coefficient of variation of {settings['burstiness']:g}."
    )


def print_timing(rows: list[TimingRow], settings: Settings) -> None:
    print_line(f"Processor seconds to build and solve the paper's models, to a gap of {settings['gap']:.2%}.")
    for _, part in groupby(rows, lambda row: row.varies):
        cases = [list(case) for _, case in groupby(part, lambda row: (row.workload, row.servers, row.slots))]
        print_line()
        print_table(
            ["workload", "servers", "slots", "cents", *(row.model for row in cases[0]), "Het / Hom"],
            [
                [
                    hom.workload,
                    hom.servers,
                    hom.slots,
                    "-" if hom.cost is None else f"{hom.cost:,.2f}",
                    *map(_seconds, (hom, *others, het)),
                    f"{het.seconds / hom.seconds:.1f}",
                ]
                for hom, *others, het in cases
            ],
        )
    _note_cut_off(rows)


def print_aggregation(rows: list[DegreeRow], settings: Settings) -> None:
    print_line(
        f"{settings['servers']:,} servers. Money is in cents and demand in server-slots, as means of "
        f"{settings['draws']} draws.\nSeconds are for the first draw, with Model-HH in {settings['clusters']} clusters."
        '\n"If even" is the cost against Static if all segments were billed, wrongly, as equally long.'
    )
    find = {(row.workload, row.by, row.method, row.degree): row for row in rows}
    ordered = sorted(rows, key=lambda r: (r.by, WORKLOADS.index(r.workload), r.degree, METHODS.index(r.method)))
    for (by, workload), part in groupby(ordered, lambda row: (row.by, row.workload)):
        plain, lines = find[workload, by, "Static", 1], []
        for row in part:
            static = find[workload, by, "Static", row.degree]
            if row.degree > 1 or row is plain:
                lines.append(
                    [
                        "none" if row is plain else row.method,
                        row.degree,
                        _interval(row.cost, 0),
                        *(_change(row.cost, other.cost) for other in (plain, static)),
                        "" if row is static else _change(row.cost_at_equal_lengths, static.cost),
                        *(f"{cell.mean:,.0f}" for cell in (row.energy, row.wear, loss_of(row))),
                        _change(loss_of(row), loss_of(static)),
                        _seconds(row),
                    ]
                )
        loss = "over-provisioning" if by == "Max" else "rearrangement"
        print_line(f"\n{workload}, by {by}")
        costs = ["cost", "vs none", "vs Static", "if even", "energy", "wear"]
        print_table(["method", "degree", *costs, loss, "vs Static", "seconds"], lines)
    _note_cut_off(rows)


def print_beta(rows: list[BetaRow], settings: Settings) -> None:
    print_line(
        f"Cents for {settings['servers']:,} servers, as means of {settings['draws']} draws, "
        "with energy weighted by beta and wear by 1 - beta."
    )
    for workload, part in groupby(rows, lambda row: row.workload):
        curves: dict[tuple[str, str, int], dict[float, str]] = {}
        for row in part:
            way = ("none", "", 1) if row.degree == 1 else (row.by, row.method, row.degree)
            curves.setdefault(way, {})[row.beta] = f"{row.cost.mean:,.0f}"
        print_line(f"\n{workload}")
        print_table(
            ["by", "method", "degree", *(f"{beta:g}" for beta in curves["none", "", 1])],
            [[*way, *curve.values()] for way, curve in curves.items()],
            text_columns=2,
        )


def loss_of(row: DegreeRow) -> Estimate:
    """The objective of the row's mode. The other measure is zero."""
    return row.over_provisioning if row.by == "Max" else row.rearrangement


def _interval(cell: Estimate, decimals: int) -> str:
    return f"{cell.mean:,.{decimals}f}" + (f" ± {cell.margin:,.{decimals}f}" if cell.margin else "")


def _change(value: Estimate, base: Estimate) -> str:
    return "" if value is base or not base.mean else f"{value.mean / base.mean - 1:+z.1%}"


def _seconds(row: TimingRow | DegreeRow) -> str:
    return f"{'>' if row.cut_off else ''}{row.seconds:.3f}"


def _note_cut_off(rows: list[TimingRow] | list[DegreeRow]) -> None:
    if any(row.cut_off for row in rows):
        print_line("\nA time marked > was cut off by the time limit.")
