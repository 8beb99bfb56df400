"""The ServerPools, and the servers that two entries claim."""

import contextlib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from powerplan.api.base import API_VERSION, Json
from powerplan.api.bmc_address import Address, parse_address
from powerplan.api.server_pool import PLURAL, ServerPoolSpec, parse_server_pool
from powerplan.control.servers.pool import Condition, Note
from powerplan.errors import InputError
from powerplan.operator.kubernetes.client import Resource

SERVER_POOLS = Resource(API_VERSION, PLURAL)


@dataclass(frozen=True, kw_only=True)
class PoolObject:
    name: str
    uid: str
    generation: int
    created: str
    spec: ServerPoolSpec | str = field(compare=False)
    """Or what is wrong with it."""
    status: Json = field(compare=False)

    @classmethod
    def read(cls, body: Json) -> "PoolObject":
        metadata = body["metadata"]
        spec: ServerPoolSpec | str
        try:
            spec = parse_server_pool(body.get("spec"))
            if "deletionTimestamp" in metadata:
                spec = spec.model_copy(update={"replicas": None})
        except InputError as error:
            spec = str(error)
        return cls(
            name=metadata["name"],
            uid=metadata["uid"],
            generation=metadata.get("generation", 0),
            created=metadata.get("creationTimestamp", ""),
            spec=spec,
            status=body.get("status") or {},
        )


@dataclass(frozen=True)
class Roster:
    owners: Mapping[str, str]
    """For each Node, the oldest pool that lists it."""
    shared_nodes: Mapping[str, Note]
    shared_bmcs: Mapping[str, Note]


def roster_of(pools: Iterable[PoolObject]) -> Roster:
    listed_in: dict[str, list[str]] = defaultdict(list)
    at_endpoint: dict[str, list[tuple[str, Address]]] = defaultdict(list)
    for pool in sorted(pools, key=lambda each: (each.created, each.name)):
        for server in () if isinstance(pool.spec, str) else pool.spec.servers:
            listed_in[server.node].append(pool.name)
            with contextlib.suppress(InputError):  # Its first poll reports that.
                address = parse_address(server.bmc.address)
                at_endpoint[address.endpoint].append((server.node, address))
    return Roster(
        owners={node: names[0] for node, names in listed_in.items()},
        shared_nodes={
            node: Note(Condition.SERVER_CONFLICT, "InTwoPools", f"it is in the pools {names[0]} and {names[1]}")
            for node, names in listed_in.items()
            if len(names) > 1
        },
        shared_bmcs={
            node: Note(Condition.SERVER_CONFLICT, "SharedBmc", f"{other} has the same BMC address")
            for entries in at_endpoint.values()
            for node, other in _overlapping(entries)
        },
    )


def _overlapping(entries: list[tuple[str, Address]]) -> Iterable[tuple[str, str]]:
    """Of one BMC, which may have a thousand systems. An address with no path overlaps all the others."""
    at_path: dict[str, list[str]] = defaultdict(list)
    for node, address in entries:
        at_path[address.path.lower()].append(node)
    for path, nodes in at_path.items():
        rivals = [*nodes, *at_path.get("", ())] if path else [node for node, _ in entries]
        for node in nodes:
            if other := next((each for each in rivals if each != node), None):
                yield node, other
