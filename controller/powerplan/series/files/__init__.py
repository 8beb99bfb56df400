"""The one reader of series files: bytes, to a table, to times and numbers, to an even grid."""

from powerplan.series.files.options import ReadOptions
from powerplan.series.files.read import read_series

__all__ = ["ReadOptions", "read_series"]
