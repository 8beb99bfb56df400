"""`powerplan plan`."""

from powerplan.cli.plan.command import plan

__all__ = ["plan"]
