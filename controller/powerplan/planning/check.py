"""Check an engine's answer by plain arithmetic, trusting nothing in the engine."""

import numpy as np

from powerplan.arrays import Ints
from powerplan.errors import RunError
from powerplan.planning.problem import Problem, least_supply


class WrongAnswerError(RunError):
    """An engine returned a schedule or a bound that cannot be right."""


def find_violation(problem: Problem, replicas: Ints) -> str | None:
    """The first rule of `problem` that `replicas` breaks."""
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
    short = problem.supply(replicas).sum(axis=0) < least_supply(problem.target)
    return f"capacity is below demand in slot {short.argmax()}" if short.any() else None


def check_schedule(problem: Problem, replicas: Ints) -> None:
    if violation := find_violation(problem, replicas):
        raise WrongAnswerError(f"the solver's answer was rejected: {violation}")


def check_bound(*, cost: float, lower_bound: float) -> None:
    if not np.isfinite(lower_bound) or lower_bound > cost + 1e-6 * max(1.0, abs(cost)):
        raise WrongAnswerError(f"the solver's answer was rejected: its lower bound {lower_bound} does not fit {cost}")
