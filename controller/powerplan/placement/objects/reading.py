"""What the readers share: they never raise, and what many objects have alike is kept once."""

import sys
from collections.abc import Mapping
from datetime import datetime
from typing import Any, TypeVar

from powerplan.api.base import Json

V = TypeVar("V")

MALFORMED = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)
"""What reading an object of the wrong form can raise."""


class FrozenMap(dict[str, V]):
    """A dict that can be part of a key. Declare it as a Mapping, so that nothing changes it."""

    __slots__ = ()

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


EMPTY: Mapping[str, Any] = FrozenMap()


def read_labels(labels: Json | None) -> Mapping[str, str]:
    return FrozenMap({sys.intern(key): sys.intern(value) for key, value in labels.items()}) if labels else EMPTY


def read_time(text: str | None) -> float:
    return datetime.fromisoformat(text).timestamp() if text else 0.0


def text_at(body: Any, *path: str) -> str:
    """Empty if there is none, whatever the form of the body."""
    for key in path:
        body = body.get(key) if isinstance(body, dict) else None
    return body if isinstance(body, str) else ""


def unreadable(error: Exception) -> str:
    return f"it cannot be read ({type(error).__name__}: {error!s:.100})"
