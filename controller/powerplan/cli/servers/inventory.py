"""A list of nodes and their BMCs, as people keep it: text, CSV, a workbook, YAML or JSON.

Such lists often hold passwords, so no error quotes a cell and no other column is kept.
"""

import ipaddress
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from powerplan.api.bmc_address import Address, parse_address
from powerplan.api.server_pool import MAX_SERVERS
from powerplan.errors import InputError
from powerplan.series.files.formats.csv_separators import split_rows
from powerplan.series.files.formats.workbook import read_sheets
from powerplan.series.files.options import Reading, ReadOptions
from powerplan.series.files.table import Row
from powerplan.text.decode import ZIP_START, decode
from powerplan.text.documents import load_documents

_MOST_LINES = 20 * MAX_SERVERS
_NODE_NAME = re.compile(r"(?=.{1,253}$)[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*")
_BMC = r"(bmc|ipmi|redfish|i?drac|ilo|xcc|oob|mgmt|management)"
_PLACE = r"(address|addr|url|uri|endpoint|ip|ipaddress|host|hostname)"
# Headings without their spaces and punctuation, the surest first.
_NODE_HEADINGS = (r"(k8s|kubernetes)?node(name)?s?", r"hostname", r"(server|machine)(name)?s?|name", r"host|device")
_BMC_HEADINGS = (rf"{_BMC}{_PLACE}", rf"{_BMC}s?", r"address|url|uri|endpoint", r"ip|ipaddress")
_NO_DATA = re.compile(r"\s*(#|//|```|sep=.\W*$|[-|+:=\s]*$)", re.IGNORECASE)
_STRUCTURED = re.compile(r"^\s*(- |[\[{]\s*([\[{\"]|$)|[\w.-]+:\s*$)", re.MULTILINE)
_EXPECTED = "give each server a line with its node and its BMC's address, under the headings node and bmc"


@dataclass(frozen=True)
class Entry:
    node: str
    address: Address
    assumed_redfish: bool
    """The list gave a host, and no protocol."""


@dataclass(frozen=True)
class _Pair:
    place: str
    node: str
    address: str
    heading: str = ""


def read_inventory(data: bytes, *, source: str) -> list[Entry]:
    text = None if data.startswith(ZIP_START) else decode(data, source=source).text
    try:
        if text is None:
            return _entries(_in_workbook(data))
        if text.count("\n") > _MOST_LINES:
            raise InputError(f"has more than {_MOST_LINES:,} lines, and a pool has at most {MAX_SERVERS:,} servers")
        return _entries(_in_documents(text) if _STRUCTURED.search(text) else _in_rows(_rows(text)))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _entries(pairs: Iterator[_Pair]) -> list[Entry]:
    entries: dict[str, Entry] = {}
    for pair in pairs:
        if len(entries) == MAX_SERVERS:
            raise InputError(f"lists more than the {MAX_SERVERS:,} servers that a pool may have; split it")
        try:
            entry = _entry(pair)
        except InputError as error:
            raise InputError(f"{pair.place}: {error}") from None
        for place, other in entries.items():
            if other.node == entry.node or other.address.overlaps(entry.address):
                raise InputError(
                    f"{pair.place}: has the same {'node' if other.node == entry.node else 'BMC'} as {place}"
                )
        entries[pair.place] = entry
    if not entries:
        raise InputError(f"lists no servers; {_EXPECTED}")
    return list(entries.values())


def _entry(pair: _Pair) -> Entry:
    # The kubelet registers its host's name in lower case.
    node, address = pair.node.lower(), pair.address
    if not node or not address:
        raise InputError(f"has no {'node' if address else 'BMC address'}; fill it in, or remove it")
    if not _NODE_NAME.fullmatch(node):
        raise InputError("a Node's name has only letters, digits, - and dots; see kubectl get nodes")
    if web := re.fullmatch(r"(https?)://([^/]*)(.*)", address, re.IGNORECASE):
        # Any other path is a page of the BMC's web interface.
        path = web[3] if web[3].lower().startswith("/redfish") or "@" in web[3] else ""
        address = f"redfish+{web[1]}://{web[2]}{path}"
    if "://" in address:
        return Entry(node, parse_address(address), assumed_redfish=False)
    if address.lower() in ("none", "null", "na", "n/a", "tbd", "unknown", "-"):
        raise InputError("has no BMC address; fill it in, or remove it")
    host = f"[{address}]" if _is_ip(address) and ":" in address else address
    ipmi = "ipmi" in pair.heading or address.endswith(":623")
    assumed = not ipmi and "redfish" not in pair.heading + address
    return Entry(node, parse_address(f"{'ipmi' if ipmi else 'redfish'}://{host}"), assumed)


def _rows(text: str) -> list[Row]:
    lines = text.translate({0xA0: " ", 0x200B: None}).split("\n")
    # A heading may be written as a comment.
    first = next((index for index, line in enumerate(lines) if not _NO_DATA.match(line)), 0)
    if first and _headings(re.split(r"[\s,;|]+", heading := lines[first - 1].lstrip("# ")), only=True):
        lines[first - 1] = heading
    lines = ["" if _NO_DATA.match(line) else re.sub(r'\s#\s[^",;|\t]*$', "", line) for line in lines]
    filled = [line for line in lines if line]
    separator = max("\t;|,", key=lambda mark: sum(mark in line for line in filled))
    if 2 * sum(separator in line for line in filled) >= len(filled) and not _is_padded(filled, separator):
        return list(split_rows("\n".join(lines), separator))
    return [(number, _words(line)) for number, line in enumerate(lines, 1)]


def _is_padded(lines: list[str], separator: str) -> bool:
    """Tabs that line up columns, as against tabs that each end a cell."""
    return separator == "\t" and len({line.count("\t") for line in lines if "://" in line or "." in line}) > 1


def _words(line: str) -> list[str]:
    """Also reads `node: address` and `node=address`, and keeps a heading such as BMC address in one piece."""
    line = re.sub(rf"(?i)\b({_BMC}|node|host|server) (?=({_PLACE}|name)\b(?![-.]))", r"\1", line)
    return [word.strip("\"'") for word in re.split(r"\s*=\s*|:?\s+", line.strip()) if word]


def _in_workbook(data: bytes) -> Iterator[_Pair]:
    sheets = list(read_sheets(data, Reading(ReadOptions())).values())
    headed = [rows for rows in sheets if any(_headings(cells) for _, cells in rows[:20])]
    if len(headed or sheets) != 1:
        raise InputError("needs exactly one sheet with the headings node and bmc; or save that sheet as CSV")
    return _in_rows((headed or sheets)[0])


def _in_rows(rows: list[Row]) -> Iterator[_Pair]:
    rows = [(line, [cell.strip() for cell in cells]) for line, cells in rows]
    rows = [(line, cells) for line, cells in rows if any(cells) and not (cells[0].startswith("#") and cells[0] != "#")]
    header: list[str] = []
    for index, (_, cells) in enumerate(rows):
        if columns := _headings(cells):
            header, rows = cells, rows[index + 1 :]
            break
        if any("://" in cell for cell in cells):
            break
    if not rows:
        return
    if not header or not columns:
        columns = _columns_by_content([cells for _, cells in rows])
    heading = _plain(header[columns[1]]) if header else ""
    for line, cells in rows:
        if cells != header:
            node, address = (cells[index] if index < len(cells) else "" for index in columns)
            if not header and (not address or address.isalpha()):
                raise InputError(f"line {line}: has no BMC address; if it is a title or a heading, start it with #")
            yield _Pair(f"line {line}", node, address, heading)


def _headings(cells: Sequence[str], *, only: bool = False) -> tuple[int, int] | None:
    """The columns of the node and of its BMC. With `only`, if the row says nothing else."""
    names = [_plain(cell) for cell in cells]
    node, bmc = (
        next((index for pattern in patterns for index, name in enumerate(names) if re.fullmatch(pattern, name)), None)
        for patterns in (_NODE_HEADINGS, _BMC_HEADINGS)
    )
    return None if node is None or bmc is None or (only and len(cells) > 2) else (node, bmc)


def _columns_by_content(rows: list[list[str]]) -> tuple[int, int]:
    """With no headings, only what cannot be read another way."""
    filled = sorted({index for cells in rows for index, cell in enumerate(cells) if cell})
    for is_address in (lambda cell: "://" in cell, _is_ip, lambda cell: re.search(rf"\b{_BMC}\b", cell.lower())):
        found = {index for cells in rows for index, cell in enumerate(cells) if is_address(cell)}
        if found:
            break
    if len(filled) == 2 and len(found) < 2:
        return (filled[1], filled[0]) if found == {filled[0]} else (filled[0], filled[1])
    if len(filled) > 2 and found == {filled[1]}:
        return filled[0], filled[1]
    raise InputError(f"does not show which column is which; {_EXPECTED}")


def _in_documents(text: str) -> Iterator[_Pair]:
    for index, (node, address, heading) in enumerate(_in_value(load_documents(text).values), 1):
        yield _Pair(f"server {index}", node, address, heading)


def _in_value(value: object, name: str | None = None) -> Iterator[tuple[str, str, str]]:
    """Records at any depth, as in a ServerPool, Metal3's hosts or Ansible's inventory, or a map of node to address."""
    if isinstance(value, list):
        for item in value:
            yield from _in_value(item)
    elif isinstance(value, dict):
        fields = dict(_fields(value))
        if name and not _headings(list(fields)):
            fields = {"node": name} | {key: text for key, text in fields.items() if re.match(_BMC, _plain(key))}
        if columns := _headings(keys := list(fields)):
            yield fields[keys[columns[0]]], fields[keys[columns[1]]], _plain(keys[columns[1]])
        elif value and all(isinstance(item, str) and ("://" in item or _is_ip(item)) for item in value.values()):
            yield from ((node, address, "") for node, address in value.items())
        elif name is None and all(not isinstance(item, dict | list) for item in value.values()):
            # A record that lacks something is refused, not passed over.
            yield "", "", ""
        else:
            for key, item in value.items():
                yield from _in_value(item, key)


def _fields(record: dict[str, object]) -> Iterator[tuple[str, str]]:
    """Its texts, with those of the mappings that only group them."""
    for key, value in record.items():
        if key in ("metadata", "spec") and isinstance(value, dict):
            yield from _fields(value)
        elif re.fullmatch(_BMC, key) and isinstance(value, dict):
            yield from ((key + inner, text) for inner, text in _fields(value))
        elif value is None or isinstance(value, str):
            yield key, (value or "").strip()


def _plain(heading: str) -> str:
    return re.sub(r"\(.*\)|[\W_]", "", heading[:100].lower())


def _is_ip(text: str) -> bool:
    try:
        ipaddress.ip_address(text)
    except ValueError:
        return False
    return True
