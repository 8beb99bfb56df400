"""A history, to `status.podHistory` and back. Every later release must open version 1."""

import base64
import math
import zlib
from typing import Annotated

import numpy as np
from pydantic import BaseModel, Field, NonNegativeInt, ValidationError

from powerplan.api import limits
from powerplan.api.base import Json
from powerplan.api.pods import HISTORY_VERSION, MAX_HISTORY_TEXT
from powerplan.arrays import Floats, Ints
from powerplan.control.pod_demand.history import History, Track
from powerplan.control.pod_demand.rows import Row
from powerplan.errors import InputError
from powerplan.forecast import MAX_HISTORY
from powerplan.text.times import DAY

_PER_DOUBLING, _ONE, _MOST = 128, 4096, 12_288
"""Code 0 is a hole and 1 is zero. Any other is 2 ** ((code - _ONE) / _PER_DOUBLING)."""
STEP = 2 ** (1 / _PER_DOUBLING)
"""A stored value is at most this many times the true one, and never less."""
_MAX_BYTES = 4 << 20


class LaterVersionError(InputError):
    pass


class _StoredRow(BaseModel):
    resource: str = Field(min_length=1, max_length=limits.MAX_RESOURCE_NAME)
    pools: list[NonNegativeInt] | None = Field(min_length=1)
    supply: list[tuple[NonNegativeInt, Annotated[float, Field(gt=0, le=limits.MAX_DEMAND)]]]
    slots: int = Field(ge=1, le=MAX_HISTORY + 1)


class _Header(BaseModel):
    slot: float = Field(ge=1, le=DAY)
    end: float = Field(ge=0, le=1e12)
    pools: list[Annotated[str, Field(max_length=63)]] = Field(max_length=limits.MAX_POOLS)
    rows: list[_StoredRow] = Field(max_length=limits.MAX_POD_RESOURCES)


def store(history: History) -> Json:
    """The oldest slots are left out until it fits."""
    codes = {row: _codes(track.values) for row, track in history.tracks.items()}
    slots, rows = history.slots + 1, len(codes)
    while len(text := _text(history, {row: codes[row][-slots:] for row in list(codes)[:rows]})) > MAX_HISTORY_TEXT:
        if slots > 1:
            slots = max(1, int(0.95 * slots * MAX_HISTORY_TEXT / len(text)))
        else:
            rows -= 1
    return {"version": HISTORY_VERSION, "data": text}


def restore(stored: object) -> History:
    """Raises InputError."""
    version, text = (stored.get("version"), stored.get("data")) if isinstance(stored, dict) else (None, None)
    if isinstance(version, int) and version > HISTORY_VERSION:
        raise LaterVersionError(f"its version is {version}, from a later release")
    if version != HISTORY_VERSION or not isinstance(text, str) or len(text) > MAX_HISTORY_TEXT:
        raise InputError(f"it needs version {HISTORY_VERSION}, and data of at most {MAX_HISTORY_TEXT:,} characters")
    try:
        unpacker = zlib.decompressobj()
        first_line, _, body = unpacker.decompress(base64.b64decode(text, validate=True), _MAX_BYTES).partition(b"\n")
    except (ValueError, zlib.error):
        raise InputError("its data cannot be decompressed") from None
    if not unpacker.eof:
        raise InputError("its data is cut short, or too large")
    try:
        return _history(_Header.model_validate_json(first_line), body)
    except (ValidationError, IndexError):
        raise InputError("its data does not describe its rows") from None


def _text(history: History, codes: dict[Row, Ints]) -> str:
    pools = {name: index for index, name in enumerate(sorted(history.pools))}
    rows = [
        _StoredRow.model_construct(
            resource=row.resource,
            pools=None if row.pools is None else sorted(pools[name] for name in row.pools),
            supply=sorted((pools[name], amount) for name, amount in history.tracks[row].supply.items()),
            slots=len(each),
        )
        for row, each in codes.items()
    ]
    header = _Header.model_construct(slot=history.slot, end=history.end, pools=list(pools), rows=rows)
    # Differences are small, and their high bytes all alike.
    steps = np.diff(np.concatenate([[0], *codes.values()])).astype("<i2")
    body = header.model_dump_json().encode() + b"\n" + steps.view(np.uint8).reshape(-1, 2).T.tobytes()
    return base64.b64encode(zlib.compress(body)).decode()


def _history(header: _Header, body: bytes) -> History:
    if len(body) != 2 * sum(row.slots for row in header.rows):
        raise InputError("its data has the wrong number of values")
    codes = np.cumsum(np.frombuffer(body, np.uint8).reshape(2, -1).T.copy().view("<i2"))
    if ((codes < 0) | (codes > _MOST)).any():
        raise InputError("its data has values out of range")
    values = np.where(codes > 1, np.exp2((codes - _ONE) / _PER_DOUBLING), np.where(codes, 0.0, math.nan))
    tracks = {}
    for row in header.rows:
        own, values = values[: row.slots], values[row.slots :]
        pools = None if row.pools is None else frozenset(header.pools[index] for index in row.pools)
        supply = {header.pools[index]: amount for index, amount in row.supply}
        tracks[Row(row.resource, pools)] = Track(past=own[:-1], highest=float(own[-1]), supply=supply)
    return History(slot=header.slot, end=header.end, pools=frozenset(header.pools), tracks=tracks)


def _codes(values: Floats) -> Ints:
    # The allowance keeps a value that was read back from rising at each restart.
    codes = np.ceil(np.log2(np.where(values > 0, values, 1.0)) * _PER_DOUBLING - 1e-9) + _ONE
    whole: Ints = np.where(values > 0, codes.clip(2, _MOST), values == 0).astype(np.int64)
    return whole
