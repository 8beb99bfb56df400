"""The entry point: picks the command, and turns errors into one message and an exit status."""

import atexit
import gc
import importlib
import os
import signal
import sys
from typing import TYPE_CHECKING

from powerplan import __version__
from powerplan.errors import InputError, RunError

if TYPE_CHECKING:
    import typer

COMMANDS = ("init", "run", "validate", "plan", "series", "simulate", "study", "servers")
"""Each is the function, or the group of commands, of that name in the module of that name."""


def build_app(commands: tuple[str, ...] = COMMANDS) -> "typer.Typer":
    import typer

    # The boxed help cuts long flags short, and gives a type to those that take no value.
    app = typer.Typer(name="powerplan", no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)

    @app.callback(invoke_without_command=True)
    def powerplan(version: bool = typer.Option(False, "--version", help="Print the version and exit.")) -> None:
        """Plan node pools over time for the least energy and wear."""
        if version:
            print(__version__)
            raise typer.Exit

    for name in commands:
        command = getattr(importlib.import_module(f"powerplan.cli.{name}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def main() -> None:
    # A container's first process ignores any signal that it has no handler for. The operator sets its own once it has
    # something to give up.
    before = signal.getsignal(signal.SIGTERM)
    if sys.argv[1:2] == ["run"]:
        signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    try:
        _run_command()
    finally:
        signal.signal(signal.SIGTERM, before)


def _run_command() -> None:
    _start_quickly()
    from powerplan.cli.common.output import printable

    # Only the command that was asked for is imported.
    asked = tuple(name for name in COMMANDS if sys.argv[1:2] == [name])
    try:
        build_app(asked or COMMANDS)(prog_name="powerplan")
    except (InputError, RunError) as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def _start_quickly() -> None:
    """Most of a small command's time goes on imports. These must be set before any library is loaded."""
    # The matrices here are small, so a BLAS thread pool only costs start-up time and contends with other workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Looking for plug-ins reads the metadata of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    # Modules are never garbage, so collecting often during imports, or at exit, finds nothing.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
