"""The engines that solve a Problem. HiGHS and Pyomo are imported only when a problem needs them."""

from powerplan.planning.engines.construction.greedy import quick_plan
from powerplan.planning.engines.dispatch import solve
from powerplan.planning.engines.size_limits import periods_that_fit

__all__ = ["periods_that_fit", "quick_plan", "solve"]
