"""What Prometheus's answers mean for us. Nothing here touches the network."""

import html
import json
import math
import re
from collections.abc import Callable, Iterator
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
# How Prometheus, VictoriaMetrics, Mimir, Cortex and Thanos word their limits. History does not depend on these: it
# divides any range that is refused. They choose the advice, and save some requests.
_TOO_SLOW = re.compile(r"timeout exceeded|deadline exceeded|-search\.maxQueryDuration")
_TOO_LARGE = re.compile(
    r"too many (samples|points)|-search\.max(?!Concurrent|Queue)|err-mimir-max-|the query hit the|exceeds the limit"
    r"|exceeded (maximum resolution|\w+ limit)"
)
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


def data_of(status: int, body: str, *, hide: Callable[[str], str]) -> Any:
    """The data of a complete and successful answer. `hide` takes our credentials out of what the server says."""
    if 300 <= status < 400:
        raise QueryError("BadAnswer", f"Prometheus answered with a redirect ({status}); give the final URL")
    try:
        answer = json.loads(body)
    except (ValueError, RecursionError):
        answer = None
    fields = answer if isinstance(answer, dict) else {}
    if fields.get("status") != "success" or status != 200:
        # A gateway's refusal is often plain text. What comes with a 200 is some other site's page.
        cause = str(fields.get("error") or fields.get("message") or ("" if status == 200 else body))
        raise _failure(status, fields.get("errorType"), cause, _one_line(cause, hide))
    with _well_formed():
        warnings = [text for text in fields.get("warnings") or [] if not text.startswith(_HARMLESS_WARNINGS)]
        # VictoriaMetrics has a flag in place of a warning.
        if warnings or fields.get("isPartial"):
            cause = _one_line("; ".join(warnings), hide) or "isPartial"
            advice = "repair the store that failed, or change the query"
            raise QueryError("Partial", f"the result may be incomplete, so it is not used ({cause}); {advice}")
        return fields["data"]


def _one_line(text: str, hide: Callable[[str], str]) -> str:
    if text.lstrip().startswith("<"):
        text = html.unescape(re.sub(r"<[^<>]*>", " ", hide(text)))
    return "".join(filter(str.isprintable, " ".join(hide(text).split())[:300]))


def _failure(status: int, kind: object, cause: str, shown: str) -> QueryError:
    answered = f"Prometheus answered {status}" + (f" ({shown})" if shown else "")
    if status in (401, 403):
        return QueryError("Unauthorized", f"{answered}; check the credentials, the tenant's header and the permissions")
    if kind == "timeout" or status in (408, 504) or _TOO_SLOW.search(cause):
        return QueryError("Timeout", f"{answered} and ran out of time; check its health, or {_LIGHTER}")
    if status == 413 or _TOO_LARGE.search(cause):
        return QueryError("TooLarge", f"{answered} as the query is over its limits; raise them, or {_LIGHTER}")
    if status >= 500 or status in (429, 499):
        return QueryError("Unreachable", f"{answered}; check its health")
    if status == 422 or (status == 400 and kind):
        return QueryError("BadQuery", f"Prometheus refused the query ({shown}); correct it")
    return QueryError("BadAnswer", f"{answered}, but not as its API does; check the URL and its path")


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
            "NoSeries",
            "the query returns no series; check its names and labels, that they are scraped, "
            "and that the range of any rate() spans several scrapes",
        )
    if len(found) > 1:
        first, second = (labels or {} for labels, _ in found[:2])
        differing = ", ".join(sorted(name for name in first | second if first.get(name) != second.get(name)))
        return QueryError(
            "SeveralSeries",
            f"the query returns {len(found)} series, which differ in {differing:.200}; "
            "select one by its labels or, if all are this plan's demand, combine them with sum()",
        )
    if math.isnan(_usable(found[0][1])):
        return QueryError(
            "BadValue",
            f"the query returns {found[0][1]!s:.40}, but demand is from 0 to {MAX_DEMAND:g}; correct the query",
        )
    return None
