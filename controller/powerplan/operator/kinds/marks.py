"""Paths into a target's JSON, and the one test that the table of kinds makes of what is there."""

import re
from functools import cache
from typing import Annotated, Any

from pydantic import Field

from powerplan.api.base import Json, Model, Rule

_NAME = r"\.[A-Za-z][A-Za-z0-9_]*"
_KEY = r"\[[A-Za-z0-9][-A-Za-z0-9_./]*\]"

FieldPath = Annotated[str, Field(pattern=rf"^(spec|status)({_NAME})+$")]
MarkPath = Annotated[str, Field(pattern=rf"^(metadata|spec|status)({_NAME}({_KEY})?)+$")]
"""Brackets hold the key of a map, or the type of a condition."""
ListPath = Annotated[str, Field(pattern=rf"^(spec|status)({_NAME})+\[\]({_NAME})*$")]
"""The brackets follow a list, and what comes after them is read from each of its items."""
Values = list[str | bool | int]

_QUANTITY = re.compile(r"(\d{1,12})(k?)")


class Mark(Model):
    """With only a path, it holds if the field is set and not false."""

    path: MarkPath
    one_of: Values | None = Field(None, alias="is")
    none_of: Values | None = Field(None, alias="isNot")
    equals: MarkPath | None = None

    rules = (
        Rule(
            "give at most one of is, isNot and equals",
            lambda mark: [mark.one_of, mark.none_of, mark.equals].count(None) >= 2,
        ),
    )

    def holds(self, body: Json) -> bool | None:
        """None if the object says nothing either way."""
        if (value := value_at(body, self.path)) is None:
            return None
        if self.equals:
            other = value_at(body, self.equals)
            # Some controllers keep a hash where others keep a generation.
            return bool(value == other) if isinstance(value, str) == isinstance(other, str) else None
        items = value if isinstance(value, list) else [value]
        if self.one_of is not None:
            return any(item in self.one_of for item in items)
        if self.none_of is not None:
            return not any(item in self.none_of for item in items)
        return bool(value) or self.path.startswith("metadata.")

    def describe(self, body: Json) -> str:
        value = value_at(body, self.path)
        text = self.path if isinstance(value, dict) or value == "" else f"{self.path}: {value!s:.80}"
        message = value_at(body, f"{self.path.rpartition('].')[0]}].message") if "]." in self.path else None
        return f"{text} ({message!s:.300})" if message else text


def first_mark(marks: list[Mark], body: Json) -> str | None:
    """The first that holds, in words."""
    return next((mark.describe(body) for mark in marks if mark.holds(body)), None)


def walk(body: Json, path: str) -> tuple[Any, str]:
    """The value at a path, and its JSON pointer. Older Upbound APIs wrap a block in a list of one."""
    value: Any = body
    pointer = ""
    for key, name in _steps(path):
        if key and isinstance(value, list):
            value = {each.get("type"): each for each in value if isinstance(each, dict)}
        elif isinstance(value, list) and len(value) == 1:
            value, pointer = value[0], f"{pointer}/0"
        value, pointer = value.get(key or name) if isinstance(value, dict) else None, f"{pointer}/{key or name}"
    return value, pointer


def value_at(body: Json, path: str) -> Any:
    return walk(body, path)[0]


def texts_at(body: Json, path: str | None) -> frozenset[str]:
    """For a ListPath."""
    head, _, tail = (path or "").partition("[]")
    items = value_at(body, head)
    values = (value_at(item, tail) for item in items) if isinstance(items, list) else ()
    return frozenset(value for value in values if isinstance(value, str) and value)


def count_at(body: Json, path: str | None) -> int | None:
    """A number, or a quantity such as Karpenter's limits are."""
    value = value_at(body, path) if path else None
    if isinstance(value, str) and (match := _QUANTITY.fullmatch(value)):
        return int(match[1]) * (1000 if match[2] else 1)
    return int(value) if isinstance(value, int | float) and not isinstance(value, bool) and value >= 0 else None


@cache
def _steps(path: str) -> list[tuple[str, str]]:
    return re.findall(r"\[([^]]+)\]|(\w+)", path)
