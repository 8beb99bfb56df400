"""Times at which a plan is told more than its forecast knows: windows and holidays."""

import re
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from powerplan.api import limits
from powerplan.api.base import Duration, Instant, Model, Rule, duration_rule
from powerplan.api.pods import BASE_RESOURCES
from powerplan.api.quantity import Quantity
from powerplan.api.resources import RESOURCE_NAME
from powerplan.text.calendars import check_region, firings_per_day
from powerplan.text.times import DAY

if TYPE_CHECKING:
    from powerplan.api.spec import PowerPlanSpec


def _readable(schedule: str) -> str:
    firings_per_day(schedule)
    return schedule


class WindowSpec(Model):
    name: str = Field(
        pattern=r"^[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$", max_length=63, description="Names it in conditions."
    )
    schedule: Annotated[str, AfterValidator(_readable)] | None = Field(
        None, min_length=1, max_length=256, description="When it opens: five cron fields, in timeZone. Or set `start`."
    )
    start: Instant | None = Field(None, description="When it opens, once, in RFC 3339.")
    duration: Duration = Field(description="How long it stays open, in elapsed time.")
    min_demand: float | None = Field(
        None, ge=0, le=limits.MAX_DEMAND, description="A floor under the first resource's demand, before headroom."
    )
    min_resources: dict[str, Quantity] | None = Field(
        None,
        min_length=1,
        max_length=limits.MAX_RESOURCES,
        description="A floor under each resource that it names, of spec.resources or of what pods request, "
        "as Kubernetes quantities.",
    )
    scale_down: bool = Field(True, description="If false, no pool is scaled down while it is open.")
    learn: bool = Field(True, description="If false, a learnt forecast leaves this time out of its history.")

    rules = (
        Rule(
            "set exactly one of schedule and start",
            lambda window: (window.schedule is None) != (window.start is None),
            "has(self.schedule) != has(self.start)",
        ),
        Rule(
            "set at most one of minDemand and minResources",
            lambda window: window.min_demand is None or window.min_resources is None,
            "!has(self.minDemand) || !has(self.minResources)",
        ),
        duration_rule("duration", least="1s", most="8784h"),
    )

    @property
    def has_floor(self) -> bool:
        return bool(self.min_demand or self.min_resources)


class Holidays(Model):
    country: str = Field(min_length=2, max_length=3, description="An ISO 3166-1 code, such as DE or US.")
    subdivision: str | None = Field(
        None, min_length=1, max_length=64, description="A state or province, as in ISO 3166-2, such as BY or CA."
    )

    @model_validator(mode="after")
    def _is_known(self) -> Self:
        check_region(self.country, self.subdivision)
        return self


def check_floors_on_pods(spec: "PowerPlanSpec") -> None:
    """No list of resources says which names are meant, so any that a pod could request is taken."""
    known = {name: name for name in BASE_RESOURCES}
    for index, window in enumerate(spec.windows or ()):
        for name in window.min_resources or ():
            field = f"windows[{index}].minResources"
            if len(name) > limits.MAX_RESOURCE_NAME or not re.fullmatch(RESOURCE_NAME, name) or not _requestable(name):
                raise ValueError(
                    f"{field}: {name:.64} is not a resource of pods, such as cpu, memory or nvidia.com/gpu"
                )
            if (first := known.setdefault(name.lower(), name)) != name:
                raise ValueError(f"{field}: {name} differs only in case from {first}")
            if len(known) > limits.MAX_RESOURCES:
                raise ValueError(f"{field}: with cpu and memory, windows may name {limits.MAX_RESOURCES} resources")


def _requestable(name: str) -> bool:
    return name in (*BASE_RESOURCES, "pods", "ephemeral-storage") or name.startswith("hugepages-") or "/" in name


def check_windows(spec: "PowerPlanSpec") -> None:
    resources = [] if spec.forecast else [resource.name for resource in spec.demands]
    names: dict[str, int] = {}
    openings = 0.0
    for index, window in enumerate(spec.windows or ()):
        if (first := names.setdefault(window.name, index)) != index:
            raise ValueError(f"windows[{index}].name: {window.name} is already the name of windows[{first}]")
        if window.min_resources and not resources:
            raise ValueError(f"windows[{index}].minResources: goes with spec.resources; set minDemand in its place")
        if unknown := [name for name in window.min_resources or () if name not in resources]:
            raise ValueError(f"windows[{index}].minResources: {unknown[0]:.64} is not one of {', '.join(resources)}")
        if window.schedule:
            openings += firings_per_day(window.schedule) * ((spec.horizon + window.duration) / DAY + 1)
        if openings > limits.MAX_OPENINGS:
            raise ValueError(
                f"windows[{index}].schedule: the windows could open more than {limits.MAX_OPENINGS:,} times in their "
                "duration, the horizon and a day; open them less often, for longer"
            )
