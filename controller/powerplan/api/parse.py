"""Turn a decoded spec into the model, or into one message that names each wrong field."""

import difflib
import re
from collections.abc import Iterator, Mapping
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from powerplan.api.spec import PowerPlanSpec
from powerplan.errors import InputError

_MOST_ERRORS = 5


def parse_spec(raw: object) -> PowerPlanSpec:
    try:
        return PowerPlanSpec.model_validate(raw)
    except ValidationError as error:
        raise InputError(explain(error, PowerPlanSpec, root="spec")) from None


def explain(error: ValidationError, model: type[BaseModel], *, root: str) -> str:
    errors = error.errors(include_url=False)
    more = [f"and {len(errors) - _MOST_ERRORS} more"] if len(errors) > _MOST_ERRORS else []
    return "; ".join([_explain_one(detail, model, root) for detail in errors[:_MOST_ERRORS]] + more)


def _explain_one(detail: Mapping[str, Any], model: type[BaseModel], root: str) -> str:
    path = root + "".join(f"[{part}]" if isinstance(part, int) else f".{part:.64}" for part in detail["loc"])
    match detail["type"]:
        case "missing":
            return f"{path}: is required"
        case "extra_forbidden":
            close = difflib.get_close_matches(str(detail["loc"][-1]), _fields_at(model, detail["loc"][:-1]), n=1)
            return f"{path}: unknown field" + (f" (did you mean {close[0]}?)" if close else "")
        case "value_error":
            cause = str(detail["ctx"]["error"])
            return f"{path}.{cause}" if re.match(r"\w+\[\d+\]", cause) else f"{path}: {cause}"
        case "model_type":
            return f"{path}: should be a mapping of fields{_shown(detail['input'])}"
    return f"{path}: {detail['msg'].removeprefix('Input ')}{_shown(detail['input'])}"


def _shown(value: object) -> str:
    return "" if isinstance(value, dict | list) else f", not {value!r:.60}"


def _fields_at(model: type[BaseModel], path: tuple[str | int, ...]) -> list[str]:
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    names = [part for part in path if isinstance(part, str)]
    if not names:
        return list(fields)
    inner = next(_models_in(fields[names[0]].annotation), None) if names[0] in fields else None
    return _fields_at(inner, tuple(names[1:])) if inner else []


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
