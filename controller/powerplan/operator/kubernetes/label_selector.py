"""Kubernetes label selectors, for choosing a shard's plans."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from powerplan.errors import InputError

_KEY = r"[A-Za-z0-9][-A-Za-z0-9_./]*"
_VALUE = r"[-A-Za-z0-9_.]*"
_TERM = re.compile(
    rf"\s*(?:(?P<absent>!)\s*(?P<bare>{_KEY})|(?P<key>{_KEY})"
    rf"(?:\s*(?P<sign>!=|==|=)\s*(?P<value>{_VALUE})|\s+(?P<word>notin|in)\s*\((?P<values>[-A-Za-z0-9_.,\s]*)\))?)\s*"
)


@dataclass(frozen=True)
class _Requirement:
    key: str
    values: frozenset[str] | None
    negated: bool


@dataclass(frozen=True)
class Selector:
    text: str = ""
    requirements: tuple[_Requirement, ...] = ()

    def matches(self, labels: Mapping[str, str]) -> bool:
        return all(
            (term.key in labels and (term.values is None or labels[term.key] in term.values)) != term.negated
            for term in self.requirements
        )


def parse_selector(text: str) -> Selector:
    requirements = []
    for term in re.split(r",(?![^(]*\))", text) if text.strip() else ():
        if not (match := _TERM.fullmatch(term)):
            raise InputError(f"{term!r} is not part of a label selector; write one such as shard=a or tier in (web,db)")
        listed = match["value"] if match["sign"] else match["values"]
        values = None if listed is None else frozenset(value.strip() for value in listed.split(","))
        negated = bool(match["absent"]) or match["sign"] == "!=" or match["word"] == "notin"
        requirements.append(_Requirement(match["bare"] or match["key"], values, negated))
    return Selector(text.strip(), tuple(requirements))


def as_query(labels: Mapping[str, str]) -> str:
    return ",".join(f"{key}={value}" for key, value in labels.items())
