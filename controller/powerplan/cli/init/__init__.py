"""`powerplan init`: a first plan for a live cluster."""

from powerplan.cli.init.command import init

__all__ = ["init"]
