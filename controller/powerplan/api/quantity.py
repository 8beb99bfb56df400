"""Kubernetes quantities, such as 62, 500m and 250Gi."""

import re
from decimal import Decimal
from typing import Annotated

from pydantic import PlainValidator, WithJsonSchema

from powerplan.api import limits

_MULTIPLES = {unit: Decimal(1000) ** power for power, unit in enumerate(("n", "u", "m", "", *"kMGTPE"), start=-3)} | {
    f"{unit}i": Decimal(1024) ** power for power, unit in enumerate("KMGTPE", start=1)
}
_PATTERN = r"^\+?((?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:([eE][-+]?[0-9]{1,3})|([KMGTPE]i|[numkMGTPE]))?$"
_LONGEST = 32


def parse_quantity(value: object) -> float:
    """Never negative. Raises ValueError."""
    if isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value < 1e300:
        return float(value)
    if isinstance(value, str) and len(value) <= _LONGEST and (match := re.fullmatch(_PATTERN, value)):
        number, exponent, unit = match.groups("")
        return float(Decimal(number + exponent) * _MULTIPLES[unit])
    raise ValueError(f"should be a quantity of 0 or more, such as 62, 500m or 250Gi, not {value!r:.60}")


def _in_range(value: object) -> object:
    if (amount := parse_quantity(value)) and not limits.MIN_CAPACITY <= amount <= limits.MAX_DEMAND:
        raise ValueError(f"should be 0, or from {limits.MIN_CAPACITY:g} to {limits.MAX_DEMAND:g}, not {value!r:.60}")
    return value


Quantity = Annotated[
    int | float | str,
    PlainValidator(_in_range),
    WithJsonSchema({"x-kubernetes-int-or-string": True, "pattern": _PATTERN, "maxLength": _LONGEST, "minimum": 0}),
]
"""As it was written. A schema cannot allow both text and fractions, so the API server takes 0.5 only as "0.5"."""
