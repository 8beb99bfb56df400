"""Label selectors and node selectors."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from powerplan.api.base import Json

HOSTNAME = "kubernetes.io/hostname"
NODE_NAME = "@name"
"""Stands for the field metadata.name among a node's labels. No real label can have this key."""

_SET_OPERATORS = ("In", "NotIn", "Exists", "DoesNotExist")
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")


class Requirement(NamedTuple):
    key: str
    operator: str
    values: tuple[str, ...] = ()

    def accepts(self, value: str | None) -> bool:
        match self.operator:
            case "In":
                return value in self.values
            case "NotIn":
                return value not in self.values
            case "Exists":
                return value is not None
            case "DoesNotExist":
                return value is None
        if value is None or not _INTEGER.fullmatch(value):
            return False
        return int(value) > int(self.values[0]) if self.operator == "Gt" else int(value) < int(self.values[0])


Selector = tuple[Requirement, ...]
"""All must hold, so an empty one selects everything."""

NodeSelector = tuple[Selector, ...]
"""One must hold, so an empty one selects nothing."""

NOTHING: Selector = (Requirement("", "In"),)


def selects(selector: Selector, labels: Mapping[str, str]) -> bool:
    return all(each.accepts(labels.get(each.key)) for each in selector)


def having(labels: Mapping[str, str]) -> Selector:
    return tuple(Requirement(key, "In", (str(value),)) for key, value in sorted(labels.items()))


def read_selector(body: Json | None) -> Selector:
    if body is None:
        return NOTHING
    expressions = (_read_requirement(each, _SET_OPERATORS) for each in body.get("matchExpressions") or ())
    return (*having(body.get("matchLabels") or {}), *expressions)


def read_node_selector(body: Json) -> NodeSelector:
    terms = map(_read_node_term, body.get("nodeSelectorTerms") or ())
    return tuple(term for term in terms if term)  # An empty term selects no node.


def _read_node_term(body: Json) -> Selector:
    term = [_read_requirement(each, (*_SET_OPERATORS, "Gt", "Lt")) for each in body.get("matchExpressions") or ()]
    for each in body.get("matchFields") or ():
        if each["key"] != "metadata.name":
            raise ValueError(f"unknown field {each['key']}")
        term.append(_read_requirement(each, ("In", "NotIn"))._replace(key=NODE_NAME))
    return tuple(term)


def _read_requirement(body: Json, operators: tuple[str, ...]) -> Requirement:
    operator, values = body["operator"], tuple(map(str, body.get("values") or ()))
    if operator not in operators:
        raise ValueError(f"unknown operator {operator}")
    if operator in ("Gt", "Lt") and not (len(values) == 1 and _INTEGER.fullmatch(values[0])):
        raise ValueError(f"{operator} needs one whole number")
    return Requirement(str(body["key"]), operator, values)
