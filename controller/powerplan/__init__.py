"""PowerPlan: plan node pools over time for the least energy and wear.

The public Python surface is `__version__` alone. Programs use the resource, the command line's JSON and the metrics.
"""

__all__ = ["__version__"]
__version__ = "0.1.0"
