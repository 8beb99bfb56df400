"""Kinds that are not in the table can still be scaled, if the API server says that they have /scale."""

from collections.abc import Iterable

from powerplan.api.base import Json
from powerplan.operator.kinds.table import Kind, Kinds
from powerplan.operator.kubernetes.client import ApiError, Kube, Resource


class DiscoveredKind(Kind):
    """Where its counts are is not known, so they are read from its Scale."""


async def discover(kube: Kube, table: Kinds, refs: Iterable[Json]) -> Kinds:
    """The table, with whichever of the targets' other kinds have /scale."""
    wanted = {
        (ref["apiVersion"], ref["kind"])
        for ref in refs
        if (ref["apiVersion"].partition("/")[0], ref["kind"]) not in table
    }
    found: dict[tuple[str, str], Kind] = {}
    for api_version in {api_version for api_version, _ in wanted}:
        try:
            served = (await kube.get(Resource(api_version, "").path().rstrip("/")))["resources"]
        except ApiError as error:
            if error.status == 0:
                raise
            continue
        group, names = api_version.partition("/")[0], {entry["name"] for entry in served}
        for entry in served:
            if (api_version, entry["kind"]) in wanted and f"{entry['name']}/scale" in names:
                row = {
                    "group": group,
                    "kind": entry["kind"],
                    "plural": entry["name"],
                    "namespaced": entry["namespaced"],
                }
                found[group, entry["kind"]] = DiscoveredKind.model_validate(row)
    return {**table, **found} if found else table
