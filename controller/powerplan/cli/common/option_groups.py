"""Let several commands share a group of options, which Typer can only read from each command's own signature."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any


def with_group(
    command: Callable[..., None], name: str, options: Sequence[inspect.Parameter], gather: Callable[..., object]
) -> Callable[..., None]:
    """Show `options` in place of the command's parameter `name`, which gets what `gather` makes of their values."""

    @functools.wraps(command)
    def gathered(**given: Any) -> None:
        group = gather(**{option.name: given.pop(option.name) for option in options})
        command(**given, **{name: group})

    parameters = [
        each.replace(kind=each.KEYWORD_ONLY)
        for own in inspect.signature(command).parameters.values()
        for each in (options if own.name == name else [own])
    ]
    gathered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathered.__annotations__ = {each.name: each.annotation for each in parameters}
    return gathered
