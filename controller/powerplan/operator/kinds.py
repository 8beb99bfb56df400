"""The table of kinds that a pool may target. Only an administrator says which field is patched."""

from collections.abc import Mapping
from importlib.resources import files
from typing import Annotated

from pydantic import Field, ValidationError

from powerplan.api.base import Model, Rule
from powerplan.api.parse import explain
from powerplan.errors import InputError
from powerplan.text.decode import decode, read_bytes
from powerplan.text.documents import load_documents

FieldPath = Annotated[str, Field(pattern=r"^(spec|status)(\.[A-Za-z][A-Za-z0-9_]*)+$")]


class Kind(Model):
    group: str = Field(pattern=r"^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$")
    kind: str = Field(pattern=r"^[A-Za-z][A-Za-z0-9]*$")
    plural: str = Field(pattern=r"^[a-z][-a-z0-9]*$")
    namespaced: bool = True
    scale: bool = True
    """Write through /scale rather than to `desired` itself."""
    desired: FieldPath = "spec.replicas"
    current: FieldPath | None = None
    ready: FieldPath | None = None
    updated: list[FieldPath] = Field([])
    """Counts of up-to-date replicas; fewer than `current` means a rollout."""
    autoscaled: FieldPath | None = None
    """Set and not false when the provider's own autoscaler owns the count."""
    node_label: str | None = Field(None, pattern=r"^[A-Za-z0-9][-A-Za-z0-9_./]*$")
    """A Node label whose value is the target's name; the default nodeSelector."""
    removes_unready_first: bool = False

    rules = (Rule("desired must be a field of spec", lambda kind: kind.desired.startswith("spec.")),)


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
