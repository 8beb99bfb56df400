"""A PowerPlan as the API server last gave it."""

import json
from dataclasses import dataclass

from powerplan.api.base import OVERRIDE_ANNOTATION, Json
from powerplan.operator.claims import Claim, read_claim
from powerplan.operator.kube import version_of


@dataclass(frozen=True, kw_only=True, slots=True)
class PlanObject:
    namespace: str
    name: str
    uid: str
    version: int
    generation: int
    override: str | None
    claim: Claim
    pool_names: tuple[str, ...]
    text: str
    """Spec and status as JSON, which takes a tenth of the memory and is seldom needed."""

    @classmethod
    def read(cls, body: Json) -> "PlanObject":
        metadata, spec = body["metadata"], body.get("spec") or {}
        return cls(
            namespace=metadata["namespace"],
            name=metadata["name"],
            uid=metadata["uid"],
            version=version_of(body),
            generation=metadata["generation"],
            override=(metadata.get("annotations") or {}).get(OVERRIDE_ANNOTATION) or None,
            claim=read_claim(body),
            pool_names=tuple(pool["name"] for pool in spec.get("pools") or ()),
            text=json.dumps([spec, body.get("status") or {}], separators=(",", ":")),
        )

    @property
    def key(self) -> tuple[str, str]:
        return self.namespace, self.name

    @property
    def orders(self) -> tuple[int, str | None]:
        """Changes whenever the user asks for something else."""
        return self.generation, self.override

    @property
    def spec(self) -> Json:
        return dict(json.loads(self.text)[0])

    @property
    def status(self) -> Json:
        return dict(json.loads(self.text)[1])
