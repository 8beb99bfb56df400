"""A ServerPool's gauges, taken from its status wherever that has the figure."""

from collections.abc import Mapping

from powerplan.api.base import Json
from powerplan.control.metering.sensor import Unknown
from powerplan.operator.telemetry.gauges import Gauges
from powerplan.operator.telemetry.metrics import IMPLIED_BOOT, IMPLIED_WATTS, Family

SERVER_GAUGES = tuple(
    Family(f"powerplan_server_{name}", labels, text)
    for name, labels, text in (
        ("state", ("node", "state"), "1 for the state that the server is in."),
        ("power_cycles", ("node",), "How often the operator has switched it off."),
        ("power_watts", ("node",), "Its draw, on or off, if there is a reading that can be believed."),
        ("power_unknown", ("node", "reason"), "1 if there is none: it is Missing, Impossible or Frozen."),
        ("bmc_up", ("node",), "1 if its BMC answered the last poll, and 0 if not."),
        ("bmc_mismatched", ("node",), "1 if its BMC answers and cannot be shown to be this Node's, and 0 if it can."),
        ("pool_ready", (), "The pool's condition Ready, as 1 or 0."),
        ("pool_kwh", ("power",), "Energy since metering began, of servers that were on and that were off."),
        ("pool_hours", ("time",), "Time since then, summed over servers: all, or metered."),
        ("pool_implied_watts", ("field",), IMPLIED_WATTS),
        ("pool_implied_boot_seconds", (), IMPLIED_BOOT),
    )
)


def server_gauges(status: Json, watts: Mapping[str, float | Unknown]) -> Gauges:
    gauges = Gauges()
    for server in status.get("servers", ()):
        gauges.set("server_state", 1, server["node"], server["state"])
        gauges.set(
            "server_power_cycles", None if server["state"] == "Unknown" else server.get("cycles", 0), server["node"]
        )
    for node, reading in watts.items():
        if isinstance(reading, Unknown):
            gauges.set("server_power_unknown", 1, node, reading.value)
        else:
            gauges.set("server_power_watts", reading, node)
    for condition in status.get("conditions", ()):
        if condition["type"] == "Ready":
            gauges.set("server_pool_ready", condition["status"] == "True")
    if metering := status.get("metering"):
        if metering["meteredRunningHours"]:
            gauges.set("server_pool_kwh", metering["kwh"] - metering.get("standbyKwh", 0), "on")
        gauges.set("server_pool_kwh", metering.get("standbyKwh"), "off")
        gauges.set("server_pool_hours", metering["serverHours"], "all")
        gauges.set("server_pool_hours", metering["meteredHours"], "metered")
        gauges.of_implied("server_pool", metering["implied"])
    return gauges
