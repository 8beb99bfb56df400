"""What Prometheus's answers mean for us. Nothing here touches the network."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from powerplan.api.limits import MAX_DEMAND
from powerplan.arrays import Floats

Reason = Literal[
    "Unreachable",
    "Untrusted",
    "Unauthorized",
    "Timeout",
    "BadAnswer",
    "BadQuery",
    "TooLarge",
    "Partial",
    "NoSeries",
    "SeveralSeries",
    "BadValue",
]

# Advice on style, which Prometheus before 3.0 put among the warnings, and one warning that drops no data.
_HARMLESS_WARNINGS = ("PromQL info:", "PromQL warning: sort is ineffective")
_LIGHTER = "make the query lighter, for example with a recording rule"


class QueryError(Exception):
    """A query gave no value that can be trusted. The message says what to do, and holds no credentials."""

    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(message)
        self.reason = reason


@dataclass(frozen=True)
class Samples:
    values: Floats
    """NaN wherever there is not exactly one series with a usable value."""
    fault: QueryError | None
    """Why the newest of them is NaN, if it is."""


def timed_out(seconds: float) -> QueryError:
    return QueryError("Timeout", f"Prometheus gave no answer in {seconds:g}s; check its health, or {_LIGHTER}")


def too_large(cause: str) -> QueryError:
    return QueryError("TooLarge", f"{cause}; make sure that it returns one series, with sum(), or {_LIGHTER}")


def data_of(status: int, body: str, *, timeout: float) -> Any:
    """The data of a complete and successful answer."""
    if status in (401, 403):
        raise QueryError(
            "Unauthorized", f"Prometheus answered {status}; check the operator's token and its permissions"
        )
    if 300 <= status < 400:
        raise QueryError(
            "BadAnswer",
            f"Prometheus answered with a redirect ({status}); give the operator the final URL",
        )
    try:
        answer = json.loads(body)
    except (ValueError, RecursionError):
        answer = None
    if not isinstance(answer, dict) or answer.get("status") != "success" or status != 200:
        raise _failure(status, answer if isinstance(answer, dict) else {}, timeout)
    with _well_formed():
        warnings = [text for text in answer.get("warnings") or [] if not text.startswith(_HARMLESS_WARNINGS)]
        # VictoriaMetrics has a flag in place of a warning.
        if warnings or answer.get("isPartial"):
            raise QueryError(
                "Partial",
                f"the result may be incomplete, so it is not used ({'; '.join(warnings) or 'isPartial':.300}); "
                "repair the store that failed, or change the query",
            )
        return answer["data"]


def _failure(status: int, answer: dict[str, Any], timeout: float) -> QueryError:
    kind, cause = answer.get("errorType"), f"{answer.get('error', '')!s:.300}"
    if kind == "timeout" or status == 504:
        return timed_out(timeout)
    if "too many samples" in cause:
        return too_large("the query would load more samples than Prometheus allows")
    if cause and status in (400, 422):
        return QueryError("BadQuery", f"Prometheus refused the query ({cause}); correct it")
    if status >= 500 or status == 429:
        return QueryError("Unreachable", f"Prometheus answered {status} {cause}".strip() + "; check its health")
    return QueryError("BadAnswer", f"the answer ({status}) is not from Prometheus's API; check the URL and its path")


@contextmanager
def _well_formed() -> Iterator[None]:
    try:
        yield
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
        raise QueryError("BadAnswer", "the answer is not in the form of Prometheus's API; check the URL") from None


def instant_value(data: Any) -> float:
    with _well_formed():
        if data["resultType"] not in ("scalar", "vector"):
            raise QueryError(
                "BadQuery",
                f"the query returns a {data['resultType']:.20}, not a number; put a range in a function, as rate()",
            )
        series = [{"value": data["result"]}] if data["resultType"] == "scalar" else data["result"] or []
        found = [(each.get("metric"), "a histogram" if "histogram" in each else each["value"][1]) for each in series]
        if fault := _fault(found):
            raise fault
        return _usable(found[0][1])


def range_samples(data: Any, *, start: float, step: float, count: int) -> Samples:
    """Series that follow one another, as when a label changes, are one series. Where they overlap, nothing is known."""
    values, sources = np.full(count, np.nan), np.zeros(count, dtype=np.int64)
    newest = []
    with _well_formed():
        if data["resultType"] != "matrix":
            raise ValueError
        for series in data["result"] or []:
            histograms = [(time, "a histogram") for time, _ in series.get("histograms", [])]
            for time, text in [*series.get("values", []), *histograms]:
                if 0 <= (index := round((time - start) / step)) < count:
                    values[index] = _usable(text)
                    sources[index] += 1
                if index == count - 1:
                    newest.append((series.get("metric"), text))
        return Samples(np.where(sources == 1, values, np.nan), _fault(newest))


def _usable(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        return math.nan
    return value + 0.0 if 0 <= value <= MAX_DEMAND else math.nan


def _fault(found: list[tuple[dict[str, str] | None, str]]) -> QueryError | None:
    """What is wrong with the labels and values of one instant, if anything."""
    if not found:
        return QueryError(
            "NoSeries", "the query returns no series; check its names and labels, and that they are scraped"
        )
    if len(found) > 1:
        first, second = (labels or {} for labels, _ in found[:2])
        differing = ", ".join(sorted(name for name in first | second if first.get(name) != second.get(name)))
        return QueryError(
            "SeveralSeries",
            f"the query returns {len(found)} series, which differ in {differing:.200}; combine them, as with sum()",
        )
    if math.isnan(_usable(found[0][1])):
        return QueryError(
            "BadValue",
            f"the query returns {found[0][1]!s:.40}, but demand is from 0 to {MAX_DEMAND:g}; correct the query",
        )
    return None
