"""One ServerPool's meter. A reading touches only its own server, so a thousand cost no more each than one."""

from collections import deque
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace

from powerplan.api.base import Json
from powerplan.api.metering import BOOTS_KEPT, MeteringStatus, MeterMemory
from powerplan.control.metering.implied import Band, Bands, band_of, implied, with_reading
from powerplan.control.metering.sensor import Sensor, Unknown, take_reading
from powerplan.control.metering.tally import Tally, coverage, tally_between
from powerplan.text.times import format_time


@dataclass(slots=True)
class _Server:
    counted_to: float
    state: str
    sensor: Sensor = field(default_factory=Sensor)
    started_at: float | None = None


class Meter:
    """`now` is on a clock that is never set. Only `wall`, the time of day, outlasts the process."""

    def __init__(self, stored: MeteringStatus | None, *, wall: float) -> None:
        memory = (stored and stored.memory) or MeterMemory()
        self._since, self._resumed_at = stored.since if stored else wall, wall
        self._tally = Tally()
        if stored:
            gap = max(0.0, wall - stored.as_of) / 3600
            unmetered = Tally(server_hours=gap * memory.servers, running_hours=gap * memory.running)
            self._tally = Tally.of(stored) + unmetered
        self._bands: Bands = {band_of(each.load): Band(each.readings, each.load, each.watts) for each in memory.bands}
        self._boots = deque(memory.boot_seconds, maxlen=BOOTS_KEPT)
        self._servers: dict[str, _Server] = {}

    def follow(self, states: Mapping[str, str], now: float) -> None:
        """The pool's servers, each with its state as in status."""
        for node in self._servers.keys() - states.keys():
            self._count(self._servers.pop(node), now)
        for node, state in states.items():
            if (server := self._servers.get(node)) is None:
                self._servers[node] = _Server(now, state)
            elif state != server.state:
                self._count(server, now)
                if state == "On" and server.started_at is not None:
                    self._boots.append(round(now - server.started_at, 1))
                server.started_at = now if (server.state, state) == ("Off", "PoweringOn") else None
                server.state = state

    def read(self, node: str, watts: float | None, *, on: bool, load: float | None, now: float) -> None:
        """`load` is the share of allocatable CPU that is requested, and None unless the server serves."""
        if (server := self._servers.get(node)) is None:
            return
        self._count(server, now)
        if server.sensor.serving_watts is None and self._bands:
            # A server that has been off since a restart is judged by what the others have drawn.
            server.sensor = replace(server.sensor, serving_watts=min(band.watts for band in self._bands.values()))
        server.sensor = take_reading(server.sensor, watts, on=on, serving=load is not None, now=now)
        if on and load is not None and not isinstance(believed := server.sensor.verdict, Unknown):
            self._bands = with_reading(self._bands, load, believed, servers=len(self._servers))

    def watts(self, now: float) -> dict[str, float | Unknown]:
        return {node: server.sensor.at(now) for node, server in self._servers.items()}

    def status(self, now: float, *, wall: float) -> Json:
        """The value of `status.metering`."""
        for server in self._servers.values():
            self._count(server, now)
        tally, known = self._tally, [each for each in self.watts(now).values() if not isinstance(each, Unknown)]
        return {
            "since": format_time(self._since),
            "asOf": format_time(wall),
            "resumedAt": format_time(self._resumed_at),
            **tally.to_json(),
            **coverage(tally.metered_hours, tally.server_hours),
            **({"watts": round(sum(known), 1)} if known else {}),
            "meteredServers": len(known),
            "implied": implied(self._bands, self._boots, tally),
            "memory": {
                "servers": len(self._servers),
                "running": sum(map(_runs, self._servers.values())),
                "bands": [asdict(band) for _, band in sorted(self._bands.items())],
                "bootSeconds": list(self._boots),
            },
        }

    def _count(self, server: _Server, now: float) -> None:
        if now > server.counted_to:
            self._tally += tally_between(server.sensor, server.counted_to, now, running=_runs(server))
            server.counted_to = now


def _runs(server: _Server) -> bool:
    return server.state != "Off"
