"""From a manifest file to the plan that a command works on, and its series."""

from typing import TYPE_CHECKING, Annotated

import typer

from powerplan.errors import InputError, RunError

if TYPE_CHECKING:
    from powerplan.api.manifest import Manifest, PlanDocument
    from powerplan.control.state.inputs import Inputs

ManifestArgument = Annotated[
    str, typer.Argument(metavar="FILE", help="A PowerPlan and any ConfigMaps that it names, or - for standard input.")
]
NameOption = Annotated[
    str | None, typer.Option("--name", metavar="NAME", help="The plan to use, if the file holds several.")
]

NOT_IN_FILE = "NotInFile"


def choose_plan(manifest: "Manifest", name: str | None) -> "PlanDocument":
    found = [plan for plan in manifest.plans if name in (None, plan.name, f"{plan.namespace}/{plan.name}")]
    if len(found) != 1:
        names = ", ".join(f"{plan.namespace}/{plan.name}" if plan.namespace else plan.name for plan in manifest.plans)
        raise InputError(f"{manifest.source}: it holds the plans {names}; choose one with --name")
    return found[0]


def query_failure(reason: str, message: str) -> InputError | RunError:
    """A query that must be corrected is bad input. A server that cannot be asked is not."""
    wrong_query = reason in ("BadQuery", "TooLarge", "NoSeries", "SeveralSeries", "BadValue", "CannotForecast")
    return (InputError if wrong_query else RunError)(message)


def read_inputs(manifest: "Manifest", plan: "PlanDocument") -> "Inputs":
    """A file that cannot be read is an error. One that is not in the manifest is `Missing`, as NOT_IN_FILE."""
    from powerplan.api.series import ConfigMapKeyRef
    from powerplan.control.state.inputs import Missing, resolve_inputs

    def read(ref: ConfigMapKeyRef) -> bytes | Missing:
        data = manifest.config_map(plan.namespace, ref.name, ref.key)
        absent = f"ConfigMap {ref.name} with the key {ref.key} is not in this file; add it after a line of ---"
        return Missing(NOT_IN_FILE, absent) if data is None else data

    try:
        inputs = resolve_inputs(plan.spec, read)
        for source in (*(each.forecast for each in inputs.demands), inputs.price, inputs.intensity, *inputs.factors):
            if isinstance(source, Missing) and source.reason == "Unreadable":
                raise InputError(source.message)
    except InputError as error:
        raise InputError(f"{manifest.source}: {error}") from None
    return inputs
