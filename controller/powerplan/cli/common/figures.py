"""Making and saving figures, in one style. matplotlib is optional, so only this module imports it when it runs."""

import importlib.util
import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from powerplan.cli.common.output import printable
from powerplan.errors import InputError, RunError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = (".png", ".svg", ".pdf")
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#8c6d31", "#999999")
"""After Okabe and Ito, for colour-blind readers."""
INK = "#222222"
ALARM = "#d00000"
STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 3.5,
    "savefig.dpi": 110,
}


def check_figure_path(path: str | Path, *, option: str = "--plot") -> None:
    """Fail now, before any long work, if a figure could not be saved at `path`."""
    path = Path(path)
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{option}: {path} names no known format; end it in {', '.join(FORMATS)}")
    try:
        if not path.parent.is_dir():
            raise InputError(f"{option}: there is no folder {path.parent}; create it first")
        if path.is_dir():
            raise InputError(f"{option}: {path} is a folder; name a file")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError(f"{option}: {path} cannot be written; choose another place")
    except OSError as error:
        raise InputError(f"{option}: {path}: {error.strerror}; choose another name") from None
    if importlib.util.find_spec("matplotlib") is None:
        raise RunError(f"{option} needs matplotlib; install PowerPlan with its extra: pip install 'powerplan[plot]'")


@contextmanager
def figure(path: str | Path, *, width: float = 10, height: float = 5) -> Iterator["Figure"]:
    """A figure of this size in inches, saved to `path` when the block ends.

    No text is read as mathtext. That includes the default labels of a logarithmic axis: use `log_scale`.
    """
    check_figure_path(path)
    path = Path(path)
    import matplotlib
    from cycler import cycler
    from matplotlib.figure import Figure

    style: dict[Any, Any] = {**STYLE, "axes.prop_cycle": cycler(color=COLOURS)}
    image = io.BytesIO()
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        drawing = Figure(figsize=(width, height), layout="constrained")
        yield drawing
        drawing.savefig(image, format=path.suffix.lower()[1:])
    try:
        path.write_bytes(image.getvalue())
    except OSError as error:
        raise RunError(f"{path} could not be written: {error.strerror}") from None


def label(text: str, *, longest: int = 40) -> str:
    """A user's text, fit for a title or a legend."""
    text = printable(text).replace("\n", " ")
    text = text if len(text) <= longest else f"{text[: longest - 1]}…"
    # A legend leaves out a label that starts with an underscore.
    return f" {text}" if text.startswith("_") else text


def log_scale(axes: Any, which: str = "y") -> None:
    """Make the "x" or "y" axis logarithmic, with plain numbers for labels."""
    from matplotlib.ticker import NullLocator

    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    axis.set_major_formatter("{x:,g}")
    axis.set_minor_locator(NullLocator())
