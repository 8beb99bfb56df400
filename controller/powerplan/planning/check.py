"""Check an engine's answer by plain arithmetic, trusting nothing in the engine."""

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.errors import RunError
from powerplan.planning.problem import Problem, least_supply


class WrongAnswerError(RunError):
    """An engine returned a schedule or a bound that cannot be right."""


def find_violation(problem: Problem, replicas: Ints) -> str | None:
    """The first rule of `problem` that `replicas` breaks."""
    return broken_limit(problem, replicas) or shortage(problem, problem.supply_by_row(replicas))


def broken_limit(problem: Problem, replicas: Ints) -> str | None:
    if replicas.shape != problem.upper.shape or replicas.dtype.kind != "i":
        return "it is not a whole number of replicas for each pool and slot"
    fleet, rules = problem.fleet, {"leaves its bounds": (replicas < problem.lower) | (replicas > problem.upper)}
    if fleet.has_step_limits or not problem.review_points.all():
        change = replicas - np.concatenate([problem.initial[:, None], replicas[:, :-1]], axis=1)
        rules["exceeds a step limit"] = (change > fleet.max_up[:, None]) | (-change > fleet.max_down[:, None])
        rules["changes between review points"] = (change != 0) & ~problem.review_points
    for rule, broken in rules.items():
        if broken.any():
            pool, slot = np.argwhere(broken)[0]
            return f"pool {fleet.names[pool]} {rule} in slot {slot}"
    return None


def shortage(problem: Problem, supply: Floats) -> str | None:
    """`supply` is [row, slot]."""
    short = supply < least_supply(problem.target_by_row)
    if not short.any():
        return None
    row, slot = divmod(int(short.argmax()), problem.slots)
    return f"capacity is below demand in slot {slot}" + (f" for {problem.rows[row].name}" if len(short) > 1 else "")


def false_bound(*, cost: float, lower_bound: float) -> str | None:
    fits = np.isfinite(lower_bound) and lower_bound <= cost + 1e-6 * max(1.0, abs(cost))
    return None if fits else f"its lower bound {lower_bound} does not fit {cost}"


def reject(violation: str | None) -> None:
    if violation:
        raise WrongAnswerError(f"the solver's answer was rejected: {violation}")


def check_schedule(problem: Problem, replicas: Ints) -> None:
    reject(find_violation(problem, replicas))
