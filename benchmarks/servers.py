"""A ServerPool of a thousand servers, a tenth of whose BMCs hang, on the real API server. Exits 1 if an aim is missed.

The API server, etcd and the simulated servers run on the same cores as the operator.
"""

import argparse
import contextlib
import itertools
import os
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.many_plans import LEASE_LOST, SCRAPE_SECONDS, Results, report, sampling, seconds_for, spread
from benchmarks.many_plans_bench import Bench
from benchmarks.servers_fleet import Fleet
from hack.cluster.api import LEASE, Object
from hack.cluster.control_plane import ControlPlane
from hack.cluster.operator import Operator
from hack.cluster.rack import SERVER_POOL
from hack.cluster.tools import ROOT
from hack.cluster.watch import Watch
from powerplan.api.server_pool import parse_server_pool
from powerplan.text.times import parse_time

NAME, NAMESPACE = "fleet", "default"
AIM_SECONDS = 60
"""For a round of polls, and for a command behind its schedule."""
REST_SECONDS = 60


class Run:
    def __init__(self, bench: Bench, fleet: Fleet) -> None:
        self._bench, self._api, self._servers = bench, bench.cluster.api, fleet.servers
        self._sound = [server for server in fleet.servers if not server.hangs]
        # With no rest, the only schedule that a start has to keep is the stagger.
        self._spec = {"servers": [server.entry for server in fleet.servers], "minOffTime": "0s"}
        self._started = time.time()

    def first_poll(self) -> Results:
        head = {"apiVersion": SERVER_POOL.api_version, "kind": SERVER_POOL.kind, "metadata": {"name": NAME}}
        self._api.create(head | {"spec": self._spec})
        self._await(lambda status: status.get("metering", {}).get("meteredServers") == len(self._sound))
        seconds = max(server.polls[0] for server in self._sound) - self._started
        yield f"from a new pool until {len(self._sound)} BMCs have been polled: {seconds:.0f} s", seconds <= AIM_SECONDS
        cpu = self._bench.cpu_seconds()
        time.sleep(REST_SECONDS)
        yield f"at rest the operator takes {(self._bench.cpu_seconds() - cpu) / REST_SECONDS:.0%} of a core", True

    def switch(self, command: str, replicas: int) -> Results:
        """Shutdowns are due at once, since the Nodes have no pods. Starts are due in the pool's batches."""
        spec, asked, cpu = parse_server_pool(self._spec), time.time(), self._bench.cpu_seconds()
        self._api.patch(SERVER_POOL, NAME, "", {"spec": {"replicas": replicas}}, subresource="scale")
        self._await(lambda status: (status["replicas"], status["readyReplicas"]) == (replicas, replicas))
        settled, cpu = time.time() - asked, self._bench.cpu_seconds() - cpu
        sent = [[at for kind, at in server.commands if kind == command] for server in self._servers]
        first = sorted(times[0] - asked for times in sent if times)
        interval = spec.power_on_interval if command == "On" else 0
        late = [at - index // spec.starts_together * interval for index, at in enumerate(first)]
        yield f"{len(late)} times {command}, behind schedule by: {spread(late)}", max(late) <= AIM_SECONDS
        on, again = sum(server.on for server in self._servers), sum(map(len, sent)) - len(first)
        figure = (
            f"status settled after {settled:.0f} s and {cpu:.0f} s of CPU, with {on} on and {again} commands repeated"
        )
        yield figure, on == replicas

    def polls(self) -> Results:
        polls = ([*server.polls, time.time()] for server in self._sound)
        gaps = [max(later - earlier for earlier, later in itertools.pairwise(each)) for each in polls]
        yield f"a server's longest wait for its next poll: {spread(gaps)}", max(gaps) <= AIM_SECONDS

    def _await(self, holds: Callable[[Object], bool]) -> None:
        """Seldom, since the pool is large."""
        deadline = time.time() + 900
        while not holds(status := self._api.get(SERVER_POOL, NAME).get("status", {})):
            if time.time() > deadline:
                raise TimeoutError(f"the pool has not settled: {status.get('conditions')}")
            time.sleep(1)


def results(count: int) -> Results:
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 8192), most))
    renewals: list[float] = []

    def renewed(lease: Object) -> None:
        renewals.append(parse_time(lease["spec"]["renewTime"]))

    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        cluster = stack.enter_context(ControlPlane(folder)).cluster
        cluster.install_crds(ROOT / "manifests" / "crd.yaml")
        fleet = stack.enter_context(Fleet(cluster.api, NAMESPACE, count))
        stack.enter_context(Watch(cluster.api, LEASE, NAMESPACE, changed=renewed, gone=lambda _: None))
        operator = stack.enter_context(Operator(cluster.kubeconfig, "--server-pools", log=folder / "operator.log"))
        operator.wait_until(lambda: renewals)
        bench = Bench(cluster, NAMESPACE, operator)
        with (
            sampling(bench.megabytes, every=0.5) as memory,
            sampling(lambda: os.getloadavg()[0], every=5) as loads,
            sampling(lambda: seconds_for(operator.scrape), every=SCRAPE_SECONDS) as scrapes,
        ):
            run = Run(bench, fleet)
            yield from run.first_poll()
            yield from run.switch("GracefulShutdown", count // 2)
            yield from run.switch("On", count)
            yield from run.polls()
        yield f"operator and workers: {max(memory):.0f} MB at most; slowest scrape: {max(scrapes):.1f} s", True
        yield f"load average: {min(loads):.1f} to {max(loads):.1f}, on {os.cpu_count()} cores", True
        gaps, lost = [later - earlier for earlier, later in itertools.pairwise(renewals)], LEASE_LOST in operator.log()
        yield f"between renewals of the Lease: {spread(gaps)}; it was {'lost' if lost else 'kept'}", not lost


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--servers", type=int, default=1000, choices=range(10, 1001), metavar="10..1000")
    return report(results(parser.parse_args().servers))


if __name__ == "__main__":
    sys.exit(main())
