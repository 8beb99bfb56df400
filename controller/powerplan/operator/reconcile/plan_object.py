"""A PowerPlan as the API server last gave it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from powerplan.api.base import GROUP, OVERRIDE_ANNOTATION, Json
from powerplan.operator.kubernetes.client import version_of
from powerplan.operator.targets.claims import Claim, read_claim

MARKS = f"{GROUP}/marks"
"""A finalizer, and an annotation, that a plan has while Nodes or Machines may carry its marks."""


class Revision(NamedTuple):
    generation: int
    override: str | None
    spec_hash: int


@dataclass(frozen=True, kw_only=True, slots=True)
class PlanObject:
    namespace: str
    name: str
    uid: str
    version: int
    generation: int
    override: str | None
    labels: Mapping[str, str]
    deleting: bool
    marks: str | None
    """Where its marks may be, or "" if only the finalizer tells of them."""
    claim: Claim
    pool_names: tuple[str, ...]
    currency: str | None
    spec_text: str
    """As JSON, which takes a tenth of the memory and is seldom needed."""
    status_text: str

    @classmethod
    def read(cls, body: Json) -> "PlanObject":
        metadata, spec = body["metadata"], body.get("spec") or {}
        annotations = metadata.get("annotations") or {}
        return cls(
            namespace=metadata["namespace"],
            name=metadata["name"],
            uid=metadata["uid"],
            version=version_of(body),
            generation=metadata["generation"],
            override=annotations.get(OVERRIDE_ANNOTATION) or None,
            labels=metadata.get("labels") or {},
            deleting="deletionTimestamp" in metadata,
            marks=annotations.get(MARKS, "" if MARKS in (metadata.get("finalizers") or ()) else None),
            claim=read_claim(body),
            pool_names=tuple(pool["name"] for pool in spec.get("pools") or ()),
            currency=spec.get("currency"),
            spec_text=json.dumps(spec, separators=(",", ":"), sort_keys=True),
            status_text=json.dumps(body.get("status") or {}, separators=(",", ":")),
        )

    @property
    def key(self) -> tuple[str, str]:
        return self.namespace, self.name

    @property
    def revision(self) -> Revision:
        """Changes whenever the user asks for something else. A restore of etcd lets a generation be used twice."""
        return Revision(self.generation, self.override, hash(self.spec_text))

    @property
    def spec(self) -> Json:
        return dict(json.loads(self.spec_text))

    @property
    def status(self) -> Json:
        return dict(json.loads(self.status_text))
