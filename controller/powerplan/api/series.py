"""The forms in which a PowerPlan gives values over time."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from powerplan.api import limits
from powerplan.api.base import Duration, Instant, Model, Rule, duration_rule
from powerplan.text.times import DAY, WEEK

PERIODS = {"Daily": DAY, "Weekly": WEEK}

_VALUE = "A constant."
_VALUES = "Values from `start`, each holding for one `step`."
LEARNING_RULES = (
    duration_rule("history", least="1s", most="2160h"),
    Rule("quantile must be at least 0.5", lambda source: source.quantile >= 0.5, "double(self.quantile) >= 0.5"),
)


class ConfigMapKeyRef(Model):
    name: str = Field(
        pattern=r"^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$", max_length=253, description="A ConfigMap in the plan's namespace."
    )
    key: str = Field(pattern=r"^[-._a-zA-Z0-9]+$", max_length=253, description="The key that holds the file.")


class PrometheusForecast(Model):
    query: str = Field(min_length=1, max_length=8192, description="PromQL that returns demand as one series.")
    history: Duration = Field("15d", description="How much of the query's past to learn from.")  # type: ignore[assignment]
    quantile: float = Field(0.99, gt=0, lt=1, description="The share of slots that the forecast should cover.")

    rules = LEARNING_RULES


def _one_form(*forms: str) -> Rule:
    return Rule(
        f"set exactly one of {', '.join(forms)}",
        lambda series: series.form_count == 1,
        " + ".join(f"(has(self.{form}) ? 1 : 0)" for form in forms) + " == 1",
    )


def _fills_period(series: "SeriesSpec") -> bool:
    if series.repeat is None or series.values is None or series.step is None:
        return True
    return abs(len(series.values) * series.step - PERIODS[series.repeat]) < 1e-3


_SHAPE_RULES = (
    Rule(
        "values needs start and step",
        lambda s: s.values is None or (s.start is not None and s.step is not None),
        "!has(self.values) || (has(self.start) && has(self.step))",
    ),
    Rule(
        "start, step and repeat go with values or configMapKeyRef",
        lambda s: s.values is not None or s.config_map_key_ref is not None or s.start is s.step is s.repeat is None,
        "has(self.values) || has(self.configMapKeyRef) || !(has(self.start) || has(self.step) || has(self.repeat))",
    ),
    Rule(
        "column, dateOrder and decimal go with configMapKeyRef",
        lambda s: s.config_map_key_ref is not None or s.column is s.date_order is s.decimal is None,
        "has(self.configMapKeyRef) || !(has(self.column) || has(self.dateOrder) || has(self.decimal))",
    ),
    Rule(
        "where, list, sheet and stamps go with configMapKeyRef",
        lambda s: s.config_map_key_ref is not None or s.where is s.list_ is s.sheet is s.stamps is None,
        "has(self.configMapKeyRef) || !(has(self.where) || has(self.list) || has(self.sheet) || has(self.stamps))",
    ),
    duration_rule("step", least="1s", most="8784h"),
    Rule("with repeat, values times step must fill exactly one day (Daily) or one week (Weekly)", _fills_period),
)


class SeriesSpec(Model):
    """The fields of every series. Each use narrows the range of its values."""

    bounds: ClassVar[tuple[float, float]]

    value: float | None = None
    values: list[float] | None = None
    start: Instant | None = Field(
        None, description="When the first value begins, in RFC 3339. For a file, only if it has no clock times."
    )
    step: Duration | None = Field(None, description="How long each value holds. For a file, taken from its times.")
    repeat: Literal["Daily", "Weekly"] | None = Field(
        None, description="Repeat by the wall clock of timeZone. The values must fill exactly one day or week."
    )
    config_map_key_ref: ConfigMapKeyRef | None = Field(
        None, description="A CSV, JSON or .xlsx file in a ConfigMap. Edits are picked up."
    )
    column: str | None = Field(None, min_length=1, max_length=1024, description="The file's column, if it has several.")
    where: dict[str, Annotated[str, Field(max_length=1024)]] | None = Field(
        None, max_length=16, description="Read only the file's rows with these values in these columns."
    )
    list_: str | None = Field(
        None,
        alias="list",
        min_length=1,
        max_length=1024,
        description="In JSON, the list to read: its key, a path such as `a.0.b`, or a label beside it.",
    )
    sheet: str | None = Field(None, min_length=1, max_length=255, description="In a workbook, the sheet to read.")
    stamps: Literal["Start", "End"] | None = Field(
        None, description="Whether each time in the file starts its step or ends it. By default as its headings say."
    )
    date_order: Literal["DayFirst", "MonthFirst"] | None = Field(
        None, description="How to read a date such as 05/01/2026, where the file does not settle it."
    )
    decimal: Literal["Point", "Comma"] | None = Field(
        None, description="How to read a number such as 1,200, where the file does not settle it."
    )
    scale: float = Field(1, gt=0, le=1e18, description="Multiplies every value: 0.001 turns per MWh into per kWh.")

    rules = (_one_form("value", "values", "configMapKeyRef"), *_SHAPE_RULES)

    @property
    def form_count(self) -> int:
        return sum(form is not None for form in (self.value, self.values, self.config_map_key_ref))


_Demand = Annotated[float, Field(ge=0, le=limits.MAX_DEMAND)]
_Price = Annotated[float, Field(ge=-limits.MAX_MONEY, le=limits.MAX_MONEY)]
_Amount = Annotated[float, Field(ge=0, le=limits.MAX_MONEY)]


class DemandSeries(SeriesSpec):
    bounds = (0, limits.MAX_DEMAND)

    value: _Demand | None = Field(None, description=_VALUE)
    values: list[_Demand] | None = Field(None, min_length=1, max_length=limits.MAX_VALUES, description=_VALUES)
    prometheus: PrometheusForecast | None = Field(None, description="Forecast demand from a query's own past.")

    rules = (_one_form("value", "values", "configMapKeyRef", "prometheus"), *_SHAPE_RULES)

    @property
    def form_count(self) -> int:
        return super().form_count + (self.prometheus is not None)


class PriceSeries(SeriesSpec):
    bounds = (-limits.MAX_MONEY, limits.MAX_MONEY)

    value: _Price | None = Field(None, description=_VALUE)
    values: list[_Price] | None = Field(None, min_length=1, max_length=limits.MAX_VALUES, description=_VALUES)


class IntensitySeries(SeriesSpec):
    bounds = (0, limits.MAX_INTENSITY)

    value: _Amount | None = Field(None, description=_VALUE)
    values: list[_Amount] | None = Field(None, min_length=1, max_length=limits.MAX_VALUES, description=_VALUES)


class FactorSeries(IntensitySeries):
    bounds = (0, limits.MAX_FACTOR)
