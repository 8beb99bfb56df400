"""What a replay needs of a plan."""

from dataclasses import replace

from powerplan.api.manifest import Manifest, PlanDocument
from powerplan.api.series import DemandSeries
from powerplan.api.spec import PowerPlanSpec
from powerplan.cli.common.manifest import read_inputs
from powerplan.control.state.inputs import Inputs, Missing
from powerplan.errors import InputError


def inputs_but_forecast(manifest: Manifest, document: PlanDocument) -> Inputs:
    """The trace takes the forecast's place, so a forecast that is absent or unreadable does not matter."""
    spec = document.spec.with_forecasts([DemandSeries.model_validate({"value": 0})] * len(document.spec.demands))
    inputs = read_inputs(manifest, replace(document, spec=spec))
    for source in (inputs.price, inputs.intensity, *inputs.factors):
        if isinstance(source, Missing):
            raise InputError(f"{manifest.source}: {source.message}")
    return inputs


def check_sizes(manifest: Manifest, spec: PowerPlanSpec) -> None:
    for index, pool in enumerate(spec.pools):
        if not pool.resources:
            raise InputError(
                f"{manifest.source}: spec.pools[{index}].resources: a replay has no Nodes to take the size of "
                f"{pool.name} from; write what one replica offers to pods, such as {{cpu: 62, memory: 250Gi}}"
                + (", and pods: {} in place of forecast and capacity" if spec.forecast else "")
            )
