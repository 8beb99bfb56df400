"""What the status of a plan with `pods` says of them."""

from pydantic import Field

from powerplan.api import limits
from powerplan.api.base import StatusModel

MAX_LISTED = 20
MAX_REASON = 512
MAX_SHAPE = 16384


class HeldNode(StatusModel):
    node: str = Field(max_length=253, description="The Node.")
    pool: str = Field(max_length=63, description="Its pool.")
    pod: str | None = Field(None, max_length=317, description="The pod that holds it, as namespace/name, if one does.")
    reason: str = Field(max_length=63, description="Why, as one word for programs.")
    message: str = Field(max_length=MAX_REASON, description="Why, in words.")


class UnplaceablePod(StatusModel):
    pod: str = Field(max_length=317, description="As namespace/name.")
    reason: str = Field(max_length=63, description="Why, as one word for programs.")
    message: str = Field(max_length=MAX_REASON, description="Why, in words.")


class PoolPods(StatusModel):
    name: str = Field(max_length=63, description="The pool.")
    held_replicas: int | None = Field(
        None, description="The fewest that its pods allow, if the plan has asked for fewer."
    )
    replicas_for_waiting_pods: int | None = Field(None, description="The count that waiting pods need.")
    shape: str | None = Field(
        None, max_length=MAX_SHAPE, description="What a Node of it offers, as JSON. It is kept for when there is none."
    )


class PodsStatus(StatusModel):
    waiting: int | None = Field(None, description="Pods that wait for a Node. Like the other counts, unset in doubt.")
    unplaceable: int | None = Field(None, description="Those of them for which no Node can be ordered.")
    held: int | None = Field(None, description="Nodes that cannot go, in the pools that the plan has tried to shrink.")
    draining: int | None = Field(None, description="Nodes that are being emptied.")
    held_nodes: list[HeldNode] = Field([], max_length=MAX_LISTED, description="Some Nodes that cannot go, and why.")
    unplaceable_pods: list[UnplaceablePod] = Field(
        [], max_length=MAX_LISTED, description="The first of the unplaceable pods, and why."
    )
    pools: list[PoolPods] = Field([], max_length=limits.MAX_POOLS, description="Each pool.")
