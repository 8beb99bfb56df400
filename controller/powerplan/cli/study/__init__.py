"""`powerplan study`."""

from powerplan.cli.study.command import study

__all__ = ["study"]
