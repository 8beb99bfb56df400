"""Slow and plain versions of the aggregation methods, to check the fast ones against."""

import math
from fractions import Fraction


def level(values, how):
    if how.by == "Max":
        return max(values)
    if how.by == "Mean":
        return sum(map(Fraction, values)) / len(values)
    rank = math.ceil(Fraction(str(how.percentile)) * len(values) / 100)
    return sorted(values)[max(rank, 1) - 1]


def loss(values, how):
    height = float(level(values, how))
    return sum(abs(value - height) for value in values)


def loss_of_cut(demand, lengths, how):
    slots = iter(demand)
    return sum(loss([next(slots) for _ in range(length)], how) for length in lengths)


def local_smooth(demand, how):
    """The paper's Algorithm 1, in exact arithmetic: work out every smooth index again before each merge."""
    segments = [[value] for value in demand]
    while len(segments) > math.ceil(len(demand) / how.degree):
        levels = [Fraction(level(segment, how)) for segment in segments]
        indices = [
            (abs(levels[i] - levels[i + 1]), i)
            for i in range(len(segments) - 1)
            if len(segments[i]) + len(segments[i + 1]) <= (how.max_slots or math.inf)
        ]
        if not indices:
            break
        _, point = min(indices)
        segments[point] += segments.pop(point + 1)
    return [len(segment) for segment in segments]


def least_loss(demand, how, count):
    """Dynamic programming over every number of slots and segments."""
    slots = len(demand)
    starts = {end: range(max(end - (how.max_slots or slots), 0), end) for end in range(slots + 1)}
    losses = {(start, end): loss(demand[start:end], how) for end in starts for start in starts[end]}
    least = [0.0] + [math.inf] * slots
    for _ in range(count):
        least = [min((least[start] + losses[start, end] for start in starts[end]), default=math.inf) for end in starts]
    return least[slots]
