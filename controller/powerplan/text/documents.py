"""YAML and JSON documents, read as kubectl reads them, with the line of every field.

Values are built straight from the parser's events. That is several times quicker than PyYAML's constructor, and lets
deep nesting and alias bombs be refused before they cost anything.
"""

import json
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import yaml

from powerplan.errors import InputError

MAX_DEPTH = 100
MAX_NODES = 1_000_000

_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_WORDS: dict[str, bool | None] = {
    spelling: value
    for value, words in ((True, "y yes true on"), (False, "n no false off"), (None, "null ~"))
    for word in words.split()
    for spelling in (word, word.title(), word.upper())
} | {"": None}
_INTEGER = re.compile(r"[-+]?(?:0[xX][0-9a-fA-F]{1,16}|0[oO][0-7]{1,22}|0[bB][01]{1,64}|0|[1-9][0-9]{0,18})")
_OCTAL = re.compile(r"[-+]?0[0-7]{1,22}")
_FLOAT = re.compile(r"[-+]?(?:\.[0-9]+|[0-9]+(?:\.[0-9]*)?)(?:[eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(?:inf|Inf|INF)|\.(?:nan|NaN|NAN)")
_HINTS = {
    r"^ *\t": "indent with plain spaces, not tabs",
    r"\xa0": "replace the no-break space here or on the line above with a plain one",
    r"^```": "remove the ``` fence",
}
_TYPED_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("int", "float", "bool", "null")}


@dataclass(frozen=True)
class Documents:
    values: list[Any] = field(default_factory=list)
    lines: dict[tuple[int, str | int], int] = field(default_factory=dict)
    """By the identity of a mapping or list, and a key or index in it."""

    def line_of(self, path: Sequence[str | int]) -> int | None:
        """The line of the deepest part of `path` that exists. A path begins with the index of a document."""
        node: Any = self.values
        line = None
        for part in path:
            if (id(node), part) not in self.lines:
                break
            line, node = self.lines[id(node), part], node[part]
        return line


def load_documents(text: str) -> Documents:
    try:
        return _Builder(text).build()
    except yaml.MarkedYAMLError as error:
        if (documents := _json_stream(text)) is not None:
            return documents
        raise InputError(_syntax_message(error, text)) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, max(text.find(chr(error.character)), 0)) + 1
        raise InputError(f"line {line}: holds the control character U+{error.character:04X}; remove it") from None


def _syntax_message(error: yaml.MarkedYAMLError, text: str) -> str:
    line = error.problem_mark.line if error.problem_mark else 0
    began = error.context_mark.line if error.context_mark else line
    context = f" {error.context} that begins on line {began + 1}" if error.context and began != line else ""
    # The parser often notices a line after the mistake.
    nearby = "\n".join(text.split("\n", line + 1)[max(line - 1, 0) : line + 1])
    hint = next((f"; {hint}" for pattern, hint in _HINTS.items() if re.search(pattern, nearby, re.MULTILINE)), "")
    return f"line {line + 1}: is not valid YAML or JSON: {error.problem}{context}{hint}"


def _plain_scalar(text: str) -> object:
    """go-yaml's rules, which kubectl follows: a timestamp or 1:30 stays text, 1e3 is a number, and 010 is eight."""
    if text in _WORDS:
        return _WORDS[text]
    if text[0] not in "0123456789+-.":
        return text
    digits = text.replace("_", "")
    if _INTEGER.fullmatch(digits):
        return int(digits, 0)
    if _OCTAL.fullmatch(digits):
        return int(digits, 8)
    if _FLOAT.fullmatch(digits) and math.isfinite(float(digits)):
        return float(digits)
    return float(text.replace(".", "")) if _NOT_FINITE.fullmatch(text) else text


class _Builder:
    def __init__(self, text: str) -> None:
        self._next: Any = _Loader(text).get_event
        self._documents = Documents()
        self._anchors: dict[str, tuple[object, int]] = {}
        self._nodes = 0

    def build(self) -> Documents:
        values = self._documents.values
        while not isinstance(event := self._next(), yaml.StreamEndEvent):
            if isinstance(event, yaml.NodeEvent):
                self._anchors.clear()
                self._documents.lines[id(values), len(values)] = _line(event)
                values.append(self._value(event, depth=0))
        return self._documents

    def _value(self, event: Any, *, depth: int) -> object:
        before = self._nodes
        self._nodes += 1
        value: object
        if isinstance(event, yaml.ScalarEvent):
            typed = event.tag in _TYPED_TAGS or (event.tag is None and not event.style)
            value = _plain_scalar(event.value) if typed else event.value
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"line {_line(event)}: *{event.anchor:.64} names no anchor that ends above it")
            value, size = self._anchors[event.anchor]
            self._nodes += size
        elif depth >= MAX_DEPTH:
            raise InputError(f"line {_line(event)}: is nested more than {MAX_DEPTH} levels deep")
        else:
            value = self._list(depth + 1) if isinstance(event, yaml.SequenceStartEvent) else self._mapping(depth + 1)
        if self._nodes > MAX_NODES:
            raise InputError(
                f"line {_line(event)}: the file holds more than {MAX_NODES:,} values, aliases expanded; split it up"
            )
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self._anchors[event.anchor] = value, self._nodes - before
        return value

    def _list(self, depth: int) -> list[object]:
        items: list[object] = []
        while not isinstance(event := self._next(), yaml.SequenceEndEvent):
            self._documents.lines[id(items), len(items)] = _line(event)
            items.append(self._value(event, depth=depth))
        return items

    def _mapping(self, depth: int) -> dict[str, object]:
        mapping: dict[str, object] = {}
        written: dict[str, int] = {}
        while not isinstance(event := self._next(), yaml.MappingEndEvent):
            line = _line(event)
            key = _key(self._value(event, depth=depth), line)
            if key in written:
                raise InputError(f"line {line}: {key:.64} is already set on line {written[key]}; remove one of them")
            value = self._value(self._next(), depth=depth)
            if key == "<<":
                # Unlike the YAML standard, kubectl lets a merge replace the keys written above it.
                added = _merged(value, line)
            else:
                added, written[key] = {key: value}, line
            mapping |= added
            self._documents.lines.update({(id(mapping), name): line for name in added})
        return mapping


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _key(value: object, line: int) -> str:
    if isinstance(value, dict | list):
        raise InputError(f"line {line}: a key must be text; if this is a template, render it first")
    return value if isinstance(value, str) else json.dumps(value)


def _merged(value: object, line: int) -> dict[str, object]:
    merged: dict[str, object] = {}
    for part in reversed(value) if isinstance(value, list) else [value]:
        if not isinstance(part, dict):
            raise InputError(f"line {line}: << takes a mapping or a list of mappings")
        merged |= part
    return merged


def _json_stream(text: str) -> Documents | None:
    """The JSON that is not YAML: objects one after another, or escaped surrogate pairs."""
    try:
        return Documents(list(json_values(text))) if text.lstrip().startswith("{") else None
    except json.JSONDecodeError:
        return None


def json_values(text: str, **number_hooks: Any) -> Iterator[Any]:
    """Each of the JSON values that follow one another in `text`. A key that is set twice is refused."""
    decoder = json.JSONDecoder(object_pairs_hook=_unique_keys, **number_hooks)
    ahead, position = re.compile(r"\S"), 0
    while found := ahead.search(text, position):
        try:
            value, position = decoder.raw_decode(text, found.start())
        except RecursionError:
            raise InputError(f"is nested more than {MAX_DEPTH} levels deep") from None
        except (json.JSONDecodeError, InputError):
            raise
        except ValueError:
            raise InputError("holds a number with thousands of digits") from None
        yield value


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise InputError(f"the key {key:.64} is set twice in one object; remove one of them")
        mapping[key] = value
    return mapping
