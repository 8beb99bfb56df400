"""What the headings of a list of pods mean."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from powerplan.errors import InputError
from powerplan.series.files.table import Table

GPU = "nvidia.com/gpu"

_ROLES = {
    "name": r"name|pod(name)?",
    "start": r"(start(ed)?|creat(ion|ed)|arrival|submit(ted)?)(at|time(stamp)?)?",
    "end": r"(end(ed)?|delet(ion|ed)|finish(ed)?|stop(ped)?)(at|time(stamp)?)?",
    "scheduled": r"scheduled(at|time(stamp)?)?",
    "duration": r"duration|lifetime|runtime",
    "pool": r"(node)?pools?",
    "evictable": r"evictable|safetoevict",
    "gpu share": r"gpumilli",
}
_TIME_UNITS = {"": 1.0, "s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "utc": 1.0}
_TIME_UNITS |= {"min": 60.0, "minutes": 60.0, "h": 3600.0, "hours": 3600.0}
_BYTES = {"bytes": 1.0} | {
    letter + ending: float(base**power)
    for power, letter in enumerate("kmgt", 1)
    for ending, base in (("b", 1000), ("i", 1024), ("ib", 1024))
}
_RESOURCES = {
    "cpu": (r"v?cpus?|cores", {"cores": 1.0, "milli": 1e-3, "millicores": 1e-3, "m": 1e-3}),
    "memory": (r"mem(ory)?|ram", _BYTES),
    "ephemeral-storage": (r"ephemeralstorage", _BYTES),
    GPU: (r"(num)?gpus?", {"count": 1.0}),
}
_EXTENDED = re.compile(r"[a-z0-9.-]+\.[a-z]+/[\w.-]+|hugepages-\w+")


@dataclass(frozen=True)
class Heading:
    role: str
    """One of the roles above, or the name of a resource."""
    unit: float | None = None
    """In seconds, cores or bytes, if the heading gives one."""

    @property
    def is_request(self) -> bool:
        return self.role not in _ROLES


def heading(name: str) -> Heading | None:
    if _EXTENDED.fullmatch(name[:320]):
        return Heading(name)
    word = re.sub(r"[\W_]+|request(s|ed)?", "", name[:100].lower())
    for role, pattern in _ROLES.items():
        if found := re.fullmatch(f"(?:{pattern})(?P<unit>{'|'.join(_TIME_UNITS)})", word):
            return Heading(role, _TIME_UNITS[found["unit"]] if found["unit"] else None)
    for resource, (pattern, units) in _RESOURCES.items():
        if found := re.fullmatch(f"(?:{pattern})(?P<unit>|{'|'.join(units)})", word):
            return Heading(resource, units.get(found["unit"]))
    return None


def heads_pods(names: Sequence[str], *, plainly: bool = False) -> bool:
    """A series may have a start, an end and a column `cpu` too, so only names make it `plainly` a list of pods."""
    found = [each for name in names[:100] if (each := heading(name))]
    roles = {each.role for each in found}
    named = "name" in roles and not roles.isdisjoint({"end", "duration"})
    return "start" in roles and any(each.is_request for each in found) and (named or not plainly)


def find_columns(table: Table) -> dict[str, tuple[int, Heading]]:
    """By role, where each column is."""
    columns: dict[str, tuple[int, Heading]] = {}
    for index, name in enumerate(table.names):
        if found := heading(name):
            if found.role in columns:
                both = f"{table.label(columns[found.role][0])} and {table.label(index)}"
                raise InputError(f"the columns {both} both give the pods' {found.role}; remove or rename one")
            columns[found.role] = index, found
    if {"end", "duration"} <= columns.keys():
        both = " and ".join(table.label(columns[role][0]) for role in ("end", "duration"))
        raise InputError(f"the columns {both} both say how long a pod runs; remove or rename one")
    return columns
