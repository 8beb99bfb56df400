"""A manifest file: its PowerPlans and ServerPools, and the ConfigMaps that their series may name."""

import base64
import difflib
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from powerplan.api import server_pool
from powerplan.api.base import API_VERSION, GROUP, KIND
from powerplan.api.bmc_address import parse_address
from powerplan.api.parse import parse_spec
from powerplan.api.server_pool import ServerPoolSpec, parse_server_pool
from powerplan.api.spec import PowerPlanSpec
from powerplan.errors import InputError
from powerplan.text.decode import decode, read_bytes, source_name
from powerplan.text.documents import Documents, load_documents

_TOP_FIELDS = ("apiVersion", "kind", "metadata", "spec", "status")
_METADATA_FIELDS = (
    *("name", "generateName", "namespace", "labels", "annotations", "finalizers", "ownerReferences", "managedFields"),
    *("uid", "resourceVersion", "generation", "selfLink"),
    *("creationTimestamp", "deletionTimestamp", "deletionGracePeriodSeconds"),
)
_LABEL = r"[a-z0-9]([-a-z0-9]*[a-z0-9])?"
_NAME_RULES = {"name": (rf"{_LABEL}(\.{_LABEL})*", 253), "namespace": (_LABEL, 63)}

_Path = tuple[str | int, ...]
_Identity = tuple[str | None, str]
_Spec = TypeVar("_Spec")


@dataclass(frozen=True)
class PlanDocument:
    name: str
    namespace: str | None
    annotations: Mapping[str, str]
    spec: PowerPlanSpec


@dataclass(frozen=True)
class Manifest:
    source: str
    plans: tuple[PlanDocument, ...]
    """Never empty, unless ServerPools alone were accepted."""
    config_maps: Mapping[_Identity, Mapping[str, bytes]]
    server_pools: Mapping[str, ServerPoolSpec]

    def config_map(self, namespace: str | None, name: str, key: str) -> bytes | None:
        """An object with no namespace lands in the one that the file is applied to, so it can match any other."""
        if (namespace, name) in self.config_maps:
            return self.config_maps[namespace, name].get(key)
        found = [
            files
            for (its_namespace, its_name), files in self.config_maps.items()
            if its_name == name and None in (namespace, its_namespace)
        ]
        return found[0].get(key) if len(found) == 1 else None


def read_manifest(path: str, *, needs_plan: bool = True) -> Manifest:
    """Read a file, or standard input for `-`. Without `needs_plan`, a ServerPool is enough."""
    return parse_manifest(read_bytes(path), source=source_name(path), needs_plan=needs_plan)


def parse_manifest(data: bytes, *, source: str, needs_plan: bool = True) -> Manifest:
    decoded = decode(data, source=source)
    try:
        if decoded.guessed_line:
            raise InputError(f"line {decoded.guessed_line}: is not UTF-8, which kubectl needs; save the file as UTF-8")
        return _collect(load_documents(decoded.text), source, needs_plan)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


@dataclass(frozen=True)
class _Object:
    """One Kubernetes object, and where it is in its file."""

    body: dict[str, Any]
    documents: Documents
    path: _Path

    def error(self, message: str) -> InputError:
        """`message` begins with the field at fault, such as spec.pools[0].watts, whose line is put before it."""
        parts = re.findall(r"\[(\d+)\]|([^.\[]+)", message.partition(": ")[0])
        line = self.documents.line_of((*self.path, *(int(index) if index else name for index, name in parts)))
        return InputError(f"line {line}: {message}" if line else message)

    def mapping(self, field: str) -> dict[str, Any]:
        value: Any = self.body
        for name in field.split("."):
            value = {} if value.get(name) is None else value[name]
            if not isinstance(value, dict):
                raise self.error(f"{field}: should be a mapping")
        return dict(value)

    def texts(self, field: str) -> dict[str, str]:
        texts = {key: "" if value is None else value for key, value in self.mapping(field).items()}
        for key, value in texts.items():
            if not isinstance(value, str):
                raise self.error(f"{field}.{key:.64}: should be text; put it in quotes")
        return texts

    def allow_only(self, known: Sequence[str], *, under: str = "") -> None:
        for name in self.mapping(under) if under else self.body:
            if name not in known:
                close = difflib.get_close_matches(name[:64], known, n=1)
                hint = f" (did you mean {close[0]}?)" if close else ""
                raise self.error(f"{under}{'.' if under else ''}{name:.64}: unknown field{hint}")

    def identity(self) -> _Identity:
        metadata = self.mapping("metadata")
        for field, (pattern, longest) in _NAME_RULES.items():
            value = metadata.get(field)
            if value in (None, ""):
                continue
            if not isinstance(value, str) or len(value) > longest or not re.fullmatch(pattern, value):
                raise self.error(
                    f"metadata.{field}: should be text of at most {longest} lower-case letters, digits and hyphens"
                    + ("" if isinstance(value, dict | list) else f", not {value!r:.60}")
                )
        name = metadata.get("name") or metadata.get("generateName")
        if not isinstance(name, str) or not name:
            raise self.error("metadata.name: is required")
        return metadata.get("namespace") or None, name


def _collect(documents: Documents, source: str, needs_plan: bool) -> Manifest:
    plans: dict[_Identity, PlanDocument] = {}
    config_maps: dict[_Identity, Mapping[str, bytes]] = {}
    server_pools: dict[_Identity, ServerPoolSpec] = {}
    others: set[str] = set()
    for item in _objects(documents, documents.values, ()):
        kind, version = item.body["kind"], item.body["apiVersion"]
        if kind.lower() == server_pool.KIND.lower() and version.partition("/")[0] == GROUP:
            server_pools[_new_identity(item, server_pools)] = _spec(item, server_pool.KIND, _parse_server_pool)
        elif kind.lower() == KIND.lower() or version.partition("/")[0] == GROUP:
            plans[_new_identity(item, plans)] = _plan(item)
        elif (version, kind) == ("v1", "ConfigMap"):
            config_maps[_new_identity(item, config_maps)] = _files(item)
        if kind != KIND:
            others.add(kind)
    if not plans and (needs_plan or not server_pools):
        wanted = KIND if needs_plan else f"{KIND} or {server_pool.KIND}"
        raise InputError(f"holds no {wanted}" + (f", only {', '.join(sorted(others)):.200}" if others else ""))
    return Manifest(
        source, tuple(plans.values()), config_maps, {name: spec for (_, name), spec in server_pools.items()}
    )


def _objects(documents: Documents, values: list[Any], path: _Path) -> Iterator[_Object]:
    for index, body in enumerate(values):
        if body is None:
            continue
        item = _Object(body, documents, (*path, index))
        if not isinstance(body, dict):
            raise item.error("is not a Kubernetes object: expected a mapping with apiVersion, kind, metadata and spec")
        for field in ("apiVersion", "kind"):
            if not isinstance(body.get(field), str) or not body[field]:
                raise item.error(f"{field}: is required, as text; a plan has apiVersion {API_VERSION} and kind {KIND}")
        if not (body["kind"].endswith("List") and "items" in body):
            yield item
        elif path:
            raise item.error("items: a list cannot hold another list")
        elif isinstance(body["items"], list):
            yield from _objects(documents, body["items"], (index, "items"))
        elif body["items"] is not None:
            raise item.error("items: should be a list of objects")


def _new_identity(item: _Object, seen: Mapping[_Identity, object]) -> _Identity:
    identity = item.identity()
    if identity in seen:
        raise item.error(f"metadata.name: the file already has a {item.body['kind']} named {identity[1]}; rename one")
    return identity


def _spec(item: _Object, kind: str, parse: Callable[[object], _Spec]) -> _Spec:
    for field, expected in (("apiVersion", API_VERSION), ("kind", kind)):
        if item.body[field] != expected:
            raise item.error(f"{field}: should be {expected}, not {item.body[field]!r:.60}")
    item.allow_only(_TOP_FIELDS)
    item.allow_only(_METADATA_FIELDS, under="metadata")
    item.texts("metadata.labels")
    if item.body.get("spec") is None:
        raise item.error("spec: is required")
    try:
        return parse(item.body["spec"])
    except InputError as error:
        raise item.error(str(error)) from None


def _parse_server_pool(raw: object) -> ServerPoolSpec:
    """The operator refuses only the server whose address is wrong, so that it can still start the others."""
    spec = parse_server_pool(raw)
    for index, server in enumerate(spec.servers):
        try:
            parse_address(server.bmc.address)
        except InputError as error:
            raise InputError(f"spec.servers[{index}].bmc.address: {error}") from None
    return spec


def _plan(item: _Object) -> PlanDocument:
    spec = _spec(item, KIND, parse_spec)
    namespace, name = item.identity()
    return PlanDocument(name, namespace, item.texts("metadata.annotations"), spec)


def _files(item: _Object) -> dict[str, bytes]:
    files = {key: text.encode(errors="replace") for key, text in item.texts("data").items()}
    for key, text in item.texts("binaryData").items():
        if key in files:
            raise item.error(f"binaryData.{key:.64}: is also a key of data; remove one of them")
        try:
            files[key] = base64.b64decode(text.replace("\n", ""), validate=True)
        except ValueError:
            raise item.error(f"binaryData.{key:.64}: is not base64") from None
    return files
