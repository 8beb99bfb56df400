"""Model-HH of Qian, Li, Ravindran and Medhi in Pyomo, with what a real fleet adds to it.

j is a pool and t a period, which is one slot unless demand is aggregated. z_jt replicas run, z+_jt are switched on and
z-_jt off. The paper's replicas serve at once; here r_ji of them serve in check i, which is a period or part of one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from powerplan.arrays import Floats
from powerplan.planning.engines.mip.highs import DEAREST
from powerplan.planning.engines.reduction.demand_cover import NEGLIGIBLE
from powerplan.planning.engines.reduction.load_cost import Terms
from powerplan.planning.engines.reduction.periods import Periods
from powerplan.planning.problem import Problem


@dataclass(frozen=True, kw_only=True, eq=False)
class Given:
    """The model's constants."""

    problem: Problem
    periods: Periods
    unit: float
    """The objective is in this unit of money."""
    nudge: float
    """What a switch in the first period is charged to settle ties."""

    @cached_property
    def terms(self) -> Terms:
        return self.periods.load_terms()

    def price(self, costs: Floats, variables: Any) -> Any:
        """The sum of each variable [j, t] times its cost."""
        scaled = np.minimum(costs / self.unit, DEAREST)
        return pyo.quicksum(float(cost) * variables[at] for at, cost in np.ndenumerate(scaled) if cost)


def build(m: Any, given: Given) -> Iterator[None]:
    """Fill in the model `m`, pausing after each family so that the caller can watch the clock."""
    for family in (counts, switching, one_way, serving, demand, load_served, objective):
        family(m, given)
        yield


def counts(m: Any, given: Given) -> None:
    """z_jt is a whole number, at most I_j. The step limits are the bounds of z+_jt and z-_jt."""
    moves = given.periods.moves
    m.J = pyo.RangeSet(0, moves.run.shape[0] - 1)
    m.T = pyo.RangeSet(0, moves.run.shape[1] - 1)
    m.z = pyo.Var(m.J, m.T, domain=pyo.Integers, bounds=lambda _, *jt: (int(moves.lower[jt]), int(moves.upper[jt])))
    m.z_on = pyo.Var(m.J, m.T, bounds=lambda _, *jt: (0, int(moves.rise[jt])))
    m.z_off = pyo.Var(m.J, m.T, bounds=lambda _, *jt: (0, int(moves.fall[jt])))


def switching(m: Any, given: Given) -> None:
    """z_jt - z_j,t-1 = z+_jt - z-_jt. The paper starts with everything off; an operator starts from what runs."""
    z_0 = given.periods.moves.initial.tolist()
    m.switching = pyo.Constraint(
        m.J, m.T, rule=lambda m, j, t: m.z[j, t] - (m.z[j, t - 1] if t else z_0[j]) == m.z_on[j, t] - m.z_off[j, t]
    )


def one_way(m: Any, given: Given) -> None:
    """z+_jt z-_jt = 0. Costs see to that, except where a negative price would pay for switches that cancel out."""
    moves = given.periods.moves
    earning = [(j, t) for j, t in np.argwhere(moves.earning).tolist()]
    m.rising = pyo.Var(earning, domain=pyo.Binary)
    m.one_way = pyo.ConstraintList()
    for jt in earning:
        m.one_way.add(m.z_on[jt] <= int(moves.rise[jt]) * m.rising[jt])
        m.one_way.add(m.z_off[jt] <= int(moves.fall[jt]) * (1 - m.rising[jt]))


def serving(m: Any, given: Given) -> None:
    """r_ji is the least of z_jt over the boot time up to check i, and of the replicas available.

    Demand pushes r_ji up to that. Where the load's cost would pull it down, a binary picks the count that it equals.
    """
    periods = given.periods
    fewest, most = periods.serving_range
    pinned = periods.load.gains_by_less(given.terms)
    m.I = pyo.RangeSet(0, len(periods.period) - 1)
    m.r = pyo.Var(m.J, m.I, bounds=lambda _, *ji: (int(fewest[ji]), int(most[ji])))
    m.picked = pyo.VarList(domain=pyo.Binary)
    m.serving = pyo.ConstraintList()
    for (j, i), r in m.r.items():
        window = range(periods.since[j, i], periods.period[i] + 1)
        if len(window) == 1 and most[j, i] == periods.moves.upper[j, window[0]]:
            m.serving.add(r == m.z[j, window[0]])
            continue
        for t in window:
            m.serving.add(r <= m.z[j, t])
        if pinned[j, i]:
            picked = [m.picked.add() for _ in window]
            for t, pick in zip(window, picked, strict=True):
                m.serving.add(r >= m.z[j, t] - int(periods.moves.upper[j, t] - fewest[j, i]) * (1 - pick))
            m.serving.add(r >= int(most[j, i]) - int(most[j, i] - fewest[j, i]) * sum(picked))


def demand(m: Any, given: Given) -> None:
    """sum_j v_kji r_ji >= d_ki for each row k, with both sides scaled to suit the solver's tolerances."""
    v, d = given.periods.cover.weight.tolist(), given.periods.cover.least.tolist()
    m.K = pyo.RangeSet(0, len(d) - 1)
    m.demand = pyo.Constraint(
        m.K,
        m.I,
        rule=lambda m, k, i: (
            pyo.quicksum(v[k][j][i] * m.r[j, i] for j in m.J) >= d[k][i]
            if any(pool[i] for pool in v[k])
            else pyo.Constraint.Skip
        ),
    )


def load_served(m: Any, given: Given) -> None:
    """y = min(S, load), where S is the supply of the first pools that load fills: load_cost.py derives the cost.

    A negative rate pushes y up to that. Under a positive one, a binary says which of the two it equals.
    """
    periods, load = given.periods, given.periods.load
    price, constant = load.settled(given.terms)
    costs = [constant / given.unit, given.price(price * periods.capacity, m.r)]
    m.y = pyo.VarList()
    m.full = pyo.VarList(domain=pyo.Binary)
    m.load_served = pyo.ConstraintList()
    for last, spell in np.argwhere(given.terms.open).tolist():
        i = int(load.check[spell])
        v = np.minimum(periods.capacity[: last + 1, i], load.load[spell])
        scale = float(v.max())
        v, offered = v / scale, float(load.load[spell]) / scale
        rate = float(load.rate[last, spell]) * scale / given.unit
        v = np.where(v >= NEGLIGIBLE, v, NEGLIGIBLE * (v > 0) * (rate < 0))
        supply = pyo.quicksum(float(v_j) * m.r[j, i] for j, v_j in enumerate(v))
        y = m.y.add()
        y.bounds = (float(given.terms.least[last, spell]) / scale if rate > 0 else 0.0, offered)
        if rate < 0:
            m.load_served.add(y <= supply)
        else:
            full = m.full.add()
            m.load_served.add(y >= y.lb + (offered - y.lb) * full)
            excess = max(float(v @ periods.serving_range[1][: last + 1, i]) - offered, 0.0)
            m.load_served.add(y >= supply - excess * full)
        costs.append(rate * y)
    m.F_load = pyo.Expression(expr=pyo.quicksum(costs))


def objective(m: Any, given: Given) -> None:
    """F = F^p + F^w, energy and wear.

    Carbon is in the price of energy, and rent is in c^p. c^{p-} includes c^{n-}, the draw while draining.
    """
    fleet, periods = given.problem.fleet.take(given.periods.pools), given.periods
    price = given.problem.tariff.per_kwh[periods.starts]
    c_p, c_p_on, c_p_off = periods.moves.run, np.outer(fleet.on_kwh, price), np.outer(fleet.off_kwh, price)
    c_w_on, c_w_off = (np.outer(wear, np.ones_like(price)) for wear in (fleet.on_wear, fleet.off_wear))
    m.F_p = pyo.Expression(
        expr=given.price(c_p, m.z) + given.price(c_p_on, m.z_on) + given.price(c_p_off, m.z_off) + m.F_load
    )
    m.F_w = pyo.Expression(expr=given.price(c_w_on, m.z_on) + given.price(c_w_off, m.z_off))
    ties = given.nudge / given.unit * pyo.quicksum(m.z_on[j, 0] + m.z_off[j, 0] for j in m.J)
    m.F = pyo.Objective(expr=m.F_p + m.F_w + ties)
