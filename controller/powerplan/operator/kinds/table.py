"""The table of kinds that a pool may target. Only an administrator says which field is patched."""

from collections.abc import Mapping
from importlib.resources import files
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, ValidationError

from powerplan.api.base import Model, Rule
from powerplan.api.parse import explain
from powerplan.control.state.pods import Removal
from powerplan.errors import InputError
from powerplan.operator.kinds.marks import FieldPath, ListPath, Mark, MarkPath
from powerplan.text.decode import decode, read_bytes
from powerplan.text.documents import load_documents

LabelKey = Annotated[str, Field(pattern=r"^[A-Za-z0-9][-A-Za-z0-9_./]*$")]
Marks = Annotated[list[Mark], BeforeValidator(lambda value: [{"path": value}] if isinstance(value, str) else value)]
"""A path alone stands for a list of one."""


class Counts(Model):
    """How status counts replicas, which may differ between API versions."""

    current: FieldPath | None = None
    ready: FieldPath | None = None
    ready_limit: FieldPath | None = None
    """A second ready count, for a kind whose first can be too high. Left out, it is zero."""
    ready_staying: FieldPath | None = None
    """A ready count that leaves out draining replicas. Where status has it, it is used in place of `ready`."""
    leaving: FieldPath | None = None
    """Replicas that are being removed, and are in neither `current` nor `ready`."""
    updated: list[FieldPath] = Field([])
    """Counts of up-to-date replicas; fewer than `current` means a rollout."""
    omits_zero: bool = True
    """A count of zero and no count look alike. If false, a count that is left out is unknown."""
    ready_counts_draining: bool = False
    current_omits_draining: bool = False


class TemplatePaths(Model):
    """Where a target describes the Nodes that it will make."""

    labels: FieldPath | None = None
    label_domains: list[str] = Field([])
    """If any are given, only labels in these domains or under them reach the Node."""
    requirements: FieldPath | None = None
    taints: FieldPath | None = None
    infrastructure: FieldPath | None = None


class Kind(Counts):
    group: str = Field(pattern=r"^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$")
    kind: str = Field(pattern=r"^[A-Za-z][A-Za-z0-9]*$")
    plural: str = Field(pattern=r"^[a-z][-a-z0-9]*$")
    namespaced: bool = True
    scale: bool = True
    """Write through /scale rather than to `desired` itself."""
    desired: FieldPath = "spec.replicas"
    unset_is_zero: bool = False
    """Whether a target with no `desired` has no replicas, rather than no count to set."""
    unset_is: FieldPath | None = None
    """A count that stands in for `desired` while that is left out."""
    versions: dict[str, Counts] = Field({})
    """What differs in an API version."""
    least: FieldPath | None = None
    most: FieldPath | None = None
    never_empty: Marks = Field([])
    confirmed: Marks = Field([])
    """All hold once the controller has taken in the count. Of each other list of marks, one is enough."""
    paused: Marks = Field([])
    paused_until: FieldPath | None = None
    autoscaled: Marks = Field([])
    """The provider's own autoscaler owns the count, so `desired` is not applied."""
    failed: Marks = Field([])
    rolling_out: Marks = Field([])
    node_label: LabelKey | None = None
    """A Node label whose value is the target's name; the default nodeSelector."""
    removes_unready_first: bool = False
    machine_label: LabelKey | None = None
    """The like on Cluster API's Machines. They then tell which of the unready replicas go first."""
    machine_node: MarkPath | None = None
    """Where a Machine names its Node. Without `machine_label`, the target's own selector finds its Machines."""
    node_names: ListPath | None = None
    provider_ids: ListPath | None = None
    removal: Removal = Field(Removal.ANY, strict=False)
    delete_mark: LabelKey | None = None
    """The annotation that makes a Machine the next to go."""
    goes_early: Marks = Field([])
    """Marks of a Machine that goes before the healthy."""
    ignores_marks: Marks = Field([])
    template: TemplatePaths = TemplatePaths()

    rules = (
        Rule("desired must be a field of spec", lambda kind: kind.desired.startswith("spec.")),
        Rule(
            "removal: Marked needs deleteMark, and machineLabel or machineNode",
            lambda kind: kind.removal is not Removal.MARKED or bool(kind.delete_mark and kind.has_machines),
        ),
    )

    @property
    def has_machines(self) -> bool:
        return self.namespaced and bool(self.machine_label or self.machine_node)

    def at(self, api_version: str) -> Self:
        counts = self.versions.get(api_version.rpartition("/")[2])
        return self.model_copy(update=counts.model_dump(exclude_unset=True)) if counts else self


Kinds = Mapping[tuple[str, str], Kind]


def load_kinds(path: str | None = None) -> Kinds:
    """The built-in table, with the rows of `path` added or put in their place."""
    kinds = _read(files(__package__).joinpath("kinds.yaml").read_bytes(), "the built-in kinds")
    if path is not None:
        kinds += _read(read_bytes(path), path)
    return {(kind.group, kind.kind): kind for kind in kinds}


def _read(data: bytes, source: str) -> list[Kind]:
    text = decode(data, source=source).text
    try:
        documents = [document for document in load_documents(text).values if document is not None]
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if not all(isinstance(document, list) for document in documents):
        raise InputError(f"{source}: should be a list of kinds, each with group, kind and plural")
    kinds = []
    for index, row in enumerate(row for document in documents for row in document):
        try:
            kinds.append(Kind.model_validate(row))
        except ValidationError as error:
            raise InputError(f"{source}: {explain(error, Kind, root=f'[{index}]')}") from None
    return kinds
