"""What the studies share: work in steps that a caller can count, and means with their confidence intervals."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import NormalDist, fmean, stdev
from typing import Generic, Self, TypeVar

Row = TypeVar("Row")


@dataclass(frozen=True, kw_only=True)
class Study(Generic[Row]):
    settings: dict[str, int | float]
    steps: Sequence[Callable[[], list[Row]]]

    def run(self, after_step: Callable[[], object] = lambda: None) -> list[Row]:
        rows = []
        for step in self.steps:
            rows += step()
            after_step()
        return rows


@dataclass(frozen=True)
class Estimate:
    """The 95% interval of a mean is `mean` plus or minus `margin`."""

    mean: float
    margin: float = 0.0

    @classmethod
    def of(cls, values: Sequence[float]) -> Self:
        """One value is taken to be exact."""
        if (count := len(values)) == 1:
            return cls(float(values[0]))
        return cls(fmean(values), student_t(count - 1) * stdev(map(float, values)) / math.sqrt(count))


def student_t(freedom: int) -> float:
    """The 97.5th percentile, by the Cornish-Fisher expansion: within 0.1% from 4 degrees of freedom."""
    z = NormalDist().inv_cdf(0.975)
    terms = (
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return z + sum(term / float(freedom) ** power for power, term in enumerate(terms, 1))
