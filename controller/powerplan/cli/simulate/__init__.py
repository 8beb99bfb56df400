"""`powerplan simulate`."""

from powerplan.cli.simulate.command import simulate

__all__ = ["simulate"]
