"""What the servers' own power meters say, in the status of a ServerPool and of a plan. The rules of `stored` apply."""

from pydantic import Field

from powerplan.api.base import Instant, StatusModel

LOAD_BANDS = 10
BOOTS_KEPT = 20


class Implied(StatusModel):
    watts: float | None = Field(
        None, description="A serving server's draw: at full load if idleWatts is given, and otherwise its mean."
    )
    idle_watts: float | None = Field(None, description="Its draw with no CPU requested.")
    standby_watts: float | None = Field(None, description="Its draw while off, which the model bills at zero.")
    boot_time: str | None = Field(
        None, max_length=32, description="From power-on to Ready. Nine in ten of the latest boots took no longer."
    )
    note: str | None = Field(None, max_length=512, description="What the readings cannot tell, and why.")


class MeterTotals(StatusModel):
    since: Instant = Field(description="When metering began.")
    as_of: Instant = Field(description="The instant that the totals run to.")
    kwh: float | None = Field(None, ge=0, description="Energy in meteredHours, standby included.")
    standby_kwh: float | None = Field(None, ge=0, description="The part of it that servers drew while off.")
    server_hours: float = Field(0, ge=0, description="The time since metering began, summed over servers.")
    metered_hours: float = Field(0, ge=0, description="The part of it with a reading that can be believed.")
    running_hours: float = Field(0, ge=0, description="The part of serverHours in which servers were not off.")
    metered_running_hours: float = Field(0, ge=0, description="The same part of meteredHours.")


class LoadBand(StatusModel):
    readings: float = Field(gt=0, description="How many. Old ones count for less.")
    load: float = Field(ge=0, le=1, description="Their mean share of allocatable CPU that was requested.")
    watts: float = Field(ge=0, description="Their mean draw.")


class MeterMemory(StatusModel):
    servers: int = Field(0, ge=0, description="Servers in the pool at asOf.")
    running: int = Field(0, ge=0, description="Those of them that were not off.")
    bands: list[LoadBand] = Field([], max_length=LOAD_BANDS, description="Readings of serving servers, by load.")
    boot_seconds: list[float] = Field([], max_length=BOOTS_KEPT, description="The latest boots, oldest first.")


class MeteringStatus(MeterTotals):
    resumed_at: Instant | None = Field(None, description="When the present leader began to meter.")
    coverage_percent: float | None = Field(None, description="meteredHours as a share of serverHours.")
    watts: float | None = Field(None, description="The draw at asOf of the servers that have a reading.")
    metered_servers: int = Field(0, description="How many those are.")
    implied: Implied | None = Field(None, description="The figures for a plan's pool that the readings imply.")
    memory: MeterMemory | None = Field(None, description="What the operator needs to resume after a restart.")


class MeteredCost(StatusModel):
    kwh: float | None = Field(None, description="Energy that the meters read in meteredHours, standby included.")
    standby_kwh: float | None = Field(None, description="The part of it that servers drew while off.")
    cost: float | None = Field(None, description="That energy at the plan's price of the time.")
    modelled_kwh: float | None = Field(
        None, description="The realized energy of the same servers and time. It has nothing for a server that is off."
    )
    modelled_cost: float | None = Field(None, description="That energy at the same prices.")
    server_hours: float = Field(0, description="Time summed over the servers of the plan's ServerPools.")
    metered_hours: float = Field(0, description="The part of it with a reading that can be believed.")
    coverage_percent: float | None = Field(None, description="meteredHours as a share of serverHours.")


class StoredMeter(MeterTotals):
    name: str = Field(max_length=63, description="The pool.")
    modelled_kwh: float = Field(0, description="Its realized energy since asOf.")
