"""Write the reference pages of the manual from the code that they describe."""

import json
from collections.abc import Iterable, Iterator, Sequence
from enum import EnumType
from pathlib import Path
from typing import Any, get_args

import typer

from powerplan.api import limits
from powerplan.api.crd import build_crd, build_server_pool_crd
from powerplan.api.server_pool import MAX_SERVERS
from powerplan.cli.main import build_app
from powerplan.control.ledger.totals import ACCOUNTS
from powerplan.operator.telemetry.metrics import COUNTERS, GAUGES
from powerplan.operator.telemetry.server_gauges import SERVER_GAUGES

DOCS = Path(__file__).parents[2] / "docs"
_MARK = "<!-- The rest is written by `make generate`. -->"
_SERIES = ("spec.energyPrice", "spec.carbon.intensity", "spec.pools[].capacityFactor", "spec.resources[].forecast")
_LIKE_PROJECTED = (
    "status.realizedCost",
    "status.ledger.projectedCost",
    "status.ledger.baselineCost",
    *(f"status.ledger.formerCurrencies[].{account}Cost" for account in ACCOUNTS),
)

Schema = dict[str, Any]


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines) + "\n"


def _fields(schema: Schema, path: str) -> Iterator[tuple[str, Schema, bool]]:
    for name, field in schema.get("properties", {}).items():
        own = f"{path}.{name}"
        yield own, field, name in schema.get("required", ())
        if own not in (
            *_SERIES,
            *_LIKE_PROJECTED,
            "status.memory",
            "status.metering.memory",
            "status.ledger.formerCurrencies[].metered",
        ):
            yield from _fields(field.get("items", field), own + "[]" * ("items" in field))


def _type(path: str, field: Schema) -> str:
    if path in _SERIES or path == "spec.forecast":
        return "series"
    if path in _LIKE_PROJECTED:
        return "as `projectedCost`"
    if "enum" in field:
        return ", ".join(field["enum"])
    if field.get("format") == "date-time" or "ns|us" in field.get("pattern", ""):
        return "time" if "format" in field else "duration"
    if field.keys() >= {"minimum", "maximum"}:
        low, high = "above " * ("exclusiveMinimum" in field), "below " * ("exclusiveMaximum" in field)
        return f"{field['type']}, {low}{field['minimum']:g} to {high}{field['maximum']:g}"
    return "list" if field["type"] == "array" else str(field["type"])


def _tables(crd: Schema, heading: str) -> list[str]:
    root = crd["spec"]["versions"][0]["schema"]["openAPIV3Schema"]["properties"]
    spec, rules = [], {rule["message"]: "spec" for rule in root["spec"]["x-kubernetes-validations"]}
    for path, field, required in _fields(root["spec"], "spec"):
        default = field.get("default", {})
        shown = "required" if required else "" if default == {} else f"`{json.dumps(default).strip(chr(34))}`"
        spec.append((f"`{path.removeprefix('spec.')}`", _type(path, field), shown, field["description"]))
        for rule in field.get("items", field).get("x-kubernetes-validations", ()) if path not in _SERIES else ():
            rules.setdefault(rule["message"], path)
    status = [
        (f"`{path.removeprefix('status.')}`", _type(path, field), field["description"])
        for path, field, _ in _fields(root["status"], "status")
    ]
    return [
        f"{heading} Spec\n",
        _table(("Field", "Type", "Default", "Meaning"), spec),
        f"{heading}# Rules that the API server enforces\n",
        _table(("In", "Rule"), [(f"`{path}`", message) for message, path in rules.items()]),
        f"{heading} Status\n",
        _table(("Field", "Type", "Meaning"), status),
    ]


def _api() -> str:
    stated = [
        ("Slots in the horizon", f"{limits.MAX_SLOTS:,}"),
        ("Pools", f"{limits.MAX_POOLS:,}"),
        ("Pools times slots", f"{limits.MAX_POOL_SLOTS:,}"),
        ("Resources", f"{limits.MAX_RESOURCES:,}"),
        (
            "Rows: one for each resource, and with zoneLossCoverPercent as many again for each zone",
            f"{limits.MAX_ROWS:,}",
        ),
        ("Rows times pools times slots", f"{limits.MAX_ROW_POOL_SLOTS:,}"),
        ("Replicas in a pool", f"{limits.MAX_REPLICAS:,}"),
        ("Windows", f"{limits.MAX_WINDOWS:,}"),
        ("Openings of all windows in their duration, the horizon and a day", f"{limits.MAX_OPENINGS:,}"),
        ("Servers in a ServerPool", f"{MAX_SERVERS:,}"),
        ("Values in an inline series", f"{limits.MAX_VALUES:,}"),
    ]
    return "\n".join(
        [
            "## Limits\n",
            _table(("What", "At most"), stated),
            *_tables(build_crd(), "##"),
            "## ServerPool\n",
            *_tables(build_server_pool_crd(), "###"),
        ]
    )


def _metrics() -> str:
    return "\n".join(
        f"## {title}\n\n"
        + _table(
            ("Name", "Further labels", "Meaning"), [(f"`{f.name}`", ", ".join(f.labels), f.help) for f in families]
        )
        for title, families in (
            ("Counters of a plan", COUNTERS),
            ("Gauges of a plan", GAUGES),
            ("Gauges of a ServerPool", SERVER_GAUGES),
        )
    )


def _choices(annotation: Any) -> list[str]:
    if isinstance(annotation, EnumType):
        return list(map(str, annotation))
    if isinstance(annotation, str):
        return [annotation]
    return [choice for argument in get_args(annotation) for choice in _choices(argument)]


def _commands() -> str:
    group: Any = typer.main.get_command(build_app())
    commands = {
        f"{name} {inner}".strip(): command
        for name, outer in group.commands.items()
        for inner, command in getattr(outer, "commands", {"": outer}).items()
    }
    sections = []
    for name, command in commands.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        rows = []
        for each in command.params:
            choices = "|".join(_choices(each.type_descriptor.annotation))
            value = "" if getattr(each, "is_flag", False) else each.metavar or choices or each.name.upper()
            label = value if each in arguments else f"{', '.join(each.opts)} {value}".strip()
            default = "required" if each.required else f"`{each.default}`" if each.default else ""
            rows.append((f"`{label}`", default, each.help or ""))
        usage = " ".join(["powerplan", name, *(each.metavar or each.name.upper() for each in arguments)])
        summary = " ".join(command.help.partition("\n\n")[0].split())
        sections.append(f"## `{usage}`\n\n{summary}\n\n{_table(('Option', 'Default', 'Meaning'), rows)}")
    return "\n".join(sections)


def render() -> dict[Path, str]:
    """Each page keeps what is written above its mark."""
    pages = {
        DOCS / "reference" / "api.md": _api(),
        DOCS / "reference" / "metrics.md": _metrics(),
        DOCS / "reference" / "cli.md": _commands(),
    }
    return {path: f"{path.read_text().partition(_MARK)[0]}{_MARK}\n\n{text}" for path, text in pages.items()}


if __name__ == "__main__":
    for page, content in render().items():
        page.write_text(content)
