"""How a plan knows its cluster's pods."""

from pydantic import Field

from powerplan.api.base import Duration, Model, StatusModel
from powerplan.api.series import LEARNING_RULES

BASE_RESOURCES = ("cpu", "memory")
"""Demand from pods always has these, in this order."""
HISTORY_VERSION = 1
MAX_HISTORY_TEXT = 200_000


class KubeconfigSecretRef(Model):
    name: str = Field(
        pattern=r"^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$", max_length=253, description="A Secret in the plan's namespace."
    )
    key: str = Field(
        "value", pattern=r"^[-._a-zA-Z0-9]+$", max_length=253, description="The key that holds the kubeconfig."
    )


class PodsSpec(Model):
    kubeconfig_secret_ref: KubeconfigSecretRef | None = Field(
        None, description="The cluster where the Nodes and pods are, if not the operator's own."
    )
    history: Duration = Field(
        "15d",  # type: ignore[assignment]
        description="How much of the pods' past to keep and learn from. Cut to the limit on slots, if need be.",
    )
    quantile: float = Field(0.99, gt=0, lt=1, description="The share of slots that the forecast should cover.")

    rules = LEARNING_RULES


class StoredPodHistory(StatusModel):
    version: int = Field(HISTORY_VERSION, description="The version of this format.")
    data: str | None = Field(None, max_length=MAX_HISTORY_TEXT, description="The samples, compressed, in base64.")
