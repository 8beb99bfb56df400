"""Tools for working on PowerPlan. Nothing here ships in the package."""
