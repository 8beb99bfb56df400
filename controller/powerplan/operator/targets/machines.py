"""Tell from Cluster API's Machines how many of a pool's unready replicas a scale-down removes first.

It ranks a Machine whose Node is cordoned, or Ready=Unknown, with the healthy ones. Only one with no Node goes sooner.
"""

from collections.abc import Sequence

from powerplan.api.base import Json
from powerplan.operator.clock import elapsed
from powerplan.operator.kubernetes.client import ApiError, Kube, Resource

Place = tuple[str, str]
"""An API version and a namespace."""

_GO_SOONER = {"cluster.x-k8s.io/delete-machine", "in-place-updates.internal.cluster.x-k8s.io/update-in-progress"}
_SET_LABEL = "cluster.x-k8s.io/set-name"
_ACCESS_REVIEWS = Resource("authorization.k8s.io/v1", "selfsubjectaccessreviews")
_RECHECK_SECONDS = 60.0


def count_joined(machines: Sequence[Json], ready: int) -> int | None:
    """The Machines that have a Node and are staying. None if one of them might go before one that has no Node."""
    staying = [machine for machine in machines if "deletionTimestamp" not in machine["metadata"]]
    joined = [machine["metadata"] for machine in staying if (machine.get("status") or {}).get("nodeRef")]
    marked = any(_GO_SOONER.intersection(metadata.get("annotations") or ()) for metadata in joined)
    # The order holds within a MachineSet, and a scale-down is shared among them.
    sets = {machine["metadata"]["labels"].get(_SET_LABEL) for machine in staying}
    # Fewer Machines than ready replicas means that the label does not find them all.
    return None if marked or len(sets) > 1 or len(machines) < ready else len(joined)


class MachineLists:
    def __init__(self, kube: Kube) -> None:
        self._kube = kube
        self._access: dict[tuple[Place, str], tuple[float, int]] = {}
        """When it was learnt, and the HTTP status that a verb gets."""

    async def joined(self, place: Place, selector: str, ready: int) -> int | None:
        """As `count_joined`. None too if they cannot be listed, and `ready` if the server has no such resource."""
        try:
            if (status := await self._expected_status(place, "list")) == 200:
                pages = self._kube.pages(Resource(place[0], "machines").path(place[1]), selector=selector)
                return count_joined([machine async for page in pages for machine in page["items"]], ready)
        except ApiError as error:
            if (status := error.status) in (403, 404):
                self._access[place, "list"] = elapsed(), status
        return ready if status == 404 else None

    async def may(self, place: Place, verb: str) -> bool:
        return await self._expected_status(place, verb) == 200

    async def _expected_status(self, place: Place, verb: str) -> int:
        """The right is optional, so ask first: a denied request would look like a fault in metrics and audit logs."""
        if (place, verb) not in self._access or elapsed() - self._access[place, verb][0] > _RECHECK_SECONDS:
            group = place[0].partition("/")[0]
            wanted = {"group": group, "resource": "machines", "verb": verb, "namespace": place[1]}
            body = {"spec": {"resourceAttributes": wanted}}
            try:
                review = await self._kube.request("POST", _ACCESS_REVIEWS.path(), body=body)
            except ApiError:
                return 200  # The request itself will tell.
            self._access[place, verb] = elapsed(), 200 if review["status"]["allowed"] else 403
        return self._access[place, verb][1]
