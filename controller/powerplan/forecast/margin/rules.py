"""Ways to turn a forecast into capacity. Each gives a base, and a width of which its margin is a multiple.

A rule follows the forecast, or holds the recent peak as an autoscaler would, or takes the higher of the two. Patience
widens the slots beyond the boot time, so that a plan holds its replicas through noise. A rule that chases expects a
surge to go on rising.
"""

from dataclasses import dataclass

import numpy as np

from powerplan.arrays import Bools, Floats, Ints
from powerplan.forecast.margin.recent_demand import RecentDemand

PATIENCES = (0.1, 0.3, 0.7)
MIDDLING = 0.3
CHASES = (0.0, 2.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Rules:
    """An entry for each rule. The first is the plain forecast."""

    window: Ints
    holds: Floats
    follows: Floats
    patience: Floats
    chase: Floats

    @classmethod
    def over(cls, windows: int) -> "Rules":
        rows = [(0, False, True, patience) for patience in PATIENCES]
        rows += [(window, True, True, MIDDLING) for window in range(0, min(windows, 5), 2)]
        rows += [(window, True, False, 0.0) for window in range(windows)]
        table = np.array([(*row, chase) for chase in CHASES for row in rows]).T
        holds, follows, patience, chase = table[1:, :, None, None]
        return cls(window=table[0].astype(np.int64), holds=holds, follows=follows, patience=patience, chase=chase)

    def __len__(self) -> int:
        return len(self.window)

    def apply(
        self, *, expected: Floats, width: Floats, beyond: Bools, recent: RecentDemand, which: slice = slice(None)
    ) -> tuple[Floats, Floats]:
        """Bases and widths [rule, lead, origin]. `beyond` [lead, 1] marks the leads past the boot time."""
        peak, follows = recent.peaks[self.window[which], None], self.follows[which]
        base = np.maximum(follows * (expected + recent.shift), np.maximum(self.holds[which] * peak, recent.leap))
        base += self.chase[which] * recent.surge
        return base, np.where(follows, width * (1 + self.patience[which] * beyond), 1 + peak)
