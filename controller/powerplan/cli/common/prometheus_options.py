"""The options that say how to reach Prometheus, for every command that asks it."""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from powerplan.cli.common.option_groups import with_group
from powerplan.cli.common.output import parse_option
from powerplan.errors import InputError
from powerplan.text.times import parse_duration

if TYPE_CHECKING:
    from powerplan.operator.sources.prometheus import PrometheusSettings

_REPEATABLE = ("header", "header_file")
_OPTIONS = {
    "url": ("URL", "Prometheus, or a store with its API, for a plan's queries."),
    "token_file": ("FILE", "A bearer token for Prometheus."),
    "username": ("NAME", "The user, for basic authentication."),
    "username_file": ("FILE", "The same, from a file."),
    "password_file": ("FILE", "That user's password."),
    "header": ("NAME=VALUE", "A header to send, such as X-Scope-OrgID=shop. Repeatable."),
    "header_file": ("NAME=FILE", "A header whose value is secret. Repeatable."),
    "ca_file": ("FILE", "The CA of Prometheus's certificate."),
    "cert_file": ("FILE", "A client certificate, in PEM."),
    "key_file": ("FILE", "Its key, if that is not in the same file."),
    "timeout": ("DURATION", "How long to wait for each answer; 10s without it."),
}


def with_prometheus_options(command: Callable[..., None]) -> Callable[..., None]:
    """Put the options in the place of the command's parameter `prometheus: "PrometheusSettings | None" = None`.

    It is None without a URL. The command's other annotations must not be strings.
    """

    def gather(**given: Any) -> "PrometheusSettings | None":
        return _settings({name: given[f"prometheus_{name}"] for name in _OPTIONS})

    return with_group(command, "prometheus", [_parameter(name) for name in _OPTIONS], gather)


def _flag(name: str) -> str:
    return f"--prometheus-{name.replace('_', '-')}"


def _parameter(name: str) -> inspect.Parameter:
    metavar, text = _OPTIONS[name]
    option = typer.Option(_flag(name), metavar=metavar, help=text, envvar=f"POWERPLAN_PROMETHEUS_{name.upper()}")
    annotation = Annotated[list[str] | None, option] if name in _REPEATABLE else Annotated[str | None, option]
    return inspect.Parameter(f"prometheus_{name}", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _settings(options: dict[str, Any]) -> "PrometheusSettings | None":
    given = {name: value for name, value in options.items() if value}
    if not given:
        return None
    if "url" not in given:
        raise InputError(f"{_flag(next(iter(given)))} needs --prometheus-url")

    from powerplan.operator.sources.prometheus import PrometheusSettings

    for name in _REPEATABLE:
        pairs = [text.partition("=") for text in given.pop(name, ())]
        if not all(value for _, _, value in pairs):
            raise InputError(f"{_flag(name)}: write it as {_OPTIONS[name][0]}")
        given[f"{name}s"] = tuple((header, value) for header, _, value in pairs)
    if "timeout" in given:
        given["timeout"] = parse_option(_flag("timeout"), given["timeout"], parse_duration)
    return PrometheusSettings(**given)
