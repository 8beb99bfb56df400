"""What every model of the resource shares: naming, strictness, durations, and rules that the API server also runs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainSerializer, WithJsonSchema, model_validator
from pydantic.alias_generators import to_camel

from powerplan.text.times import DURATION_PATTERN, format_duration, format_time, parse_duration, parse_time

Json = dict[str, Any]

GROUP = "powerplan.io"
VERSION = "v1alpha1"
KIND = "PowerPlan"
PLURAL = "powerplans"
API_VERSION = f"{GROUP}/{VERSION}"
OVERRIDE_ANNOTATION = f"{GROUP}/override"

Duration = Annotated[
    float,
    BeforeValidator(parse_duration),
    PlainSerializer(format_duration),
    WithJsonSchema({"type": "string", "pattern": DURATION_PATTERN, "maxLength": 32}),
]
"""Go-style text in the resource, seconds in the program."""

Instant = Annotated[
    float,
    BeforeValidator(parse_time),
    PlainSerializer(format_time),
    WithJsonSchema({"type": "string", "format": "date-time", "maxLength": 40}),
]
"""RFC 3339 in the resource, epoch seconds in the program."""


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


Whole = Annotated[int, BeforeValidator(_whole)]
"""kubectl sends 40.0 as 40, so a file may say either."""


@dataclass(frozen=True)
class Rule:
    """One rule across fields, in Python and, where the API server can afford it, in CEL."""

    message: str
    holds: Callable[[Any], bool] | None
    """None if a validator checks it instead, to name the very entry at fault."""
    cel: str | None = None


def _add_cel(schema: dict[str, Any], model: type["Model"]) -> None:
    if rules := [{"rule": rule.cel, "message": rule.message} for rule in model.rules if rule.cel]:
        schema["x-kubernetes-validations"] = rules


class Model(BaseModel):
    model_config = ConfigDict(
        alias_generator=to_camel,
        allow_inf_nan=False,
        defer_build=True,
        extra="forbid",
        frozen=True,
        json_schema_extra=_add_cel,
        strict=True,
        validate_default=True,
    )
    rules: ClassVar[tuple[Rule, ...]] = ()

    @model_validator(mode="before")
    @classmethod
    def _drop_nulls(cls, data: object) -> object:
        """The API server reads `field:` with nothing after it as a field left out."""
        return {key: value for key, value in data.items() if value is not None} if isinstance(data, dict) else data

    @model_validator(mode="after")
    def _obey_rules(self) -> Self:
        for rule in self.rules:
            if rule.holds and not rule.holds(self):
                raise ValueError(rule.message)
        return self


class StatusModel(Model):
    model_config = ConfigDict(extra="ignore")


def duration_rule(field: str, *, least: str, most: str) -> Rule:
    """Bounds on a duration. CEL cannot read days, so a duration in days is left to the operator."""
    low, high, name = parse_duration(least), parse_duration(most), to_camel(field)
    return Rule(
        f"{name} must be between {least} and {most}",
        lambda model: getattr(model, field) is None or low <= getattr(model, field) <= high,
        f"!has(self.{name}) || self.{name}.contains('d') || (duration(self.{name}) >= duration('{low:g}s')"
        f" && duration(self.{name}) <= duration('{high:.0f}s'))",
    )
