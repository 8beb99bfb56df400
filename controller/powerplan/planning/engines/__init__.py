"""The engines that solve a Problem. HiGHS and Pyomo are imported only when a problem needs them."""

from powerplan.planning.engines.quick import quick_plan
from powerplan.planning.engines.sizing import periods_that_fit
from powerplan.planning.engines.solving import solve

__all__ = ["periods_that_fit", "quick_plan", "solve"]
