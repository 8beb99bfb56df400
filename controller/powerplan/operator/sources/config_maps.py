"""One plan's series, with the files that it keeps in ConfigMaps."""

import base64
import contextlib
from dataclasses import replace

from powerplan.api.base import Json
from powerplan.api.series import ConfigMapKeyRef
from powerplan.api.spec import PowerPlanSpec
from powerplan.control.state.conditions import Condition, Finding
from powerplan.control.state.inputs import Inputs, Missing, Source, config_map_refs, resolve_inputs
from powerplan.operator.kubernetes.client import ApiError, Kube, Resource, version_of
from powerplan.operator.kubernetes.watch import Listener, Watch
from powerplan.operator.solvers.jobs import Contents, resolve_with
from powerplan.operator.solvers.process_pool import WorkerError, Workers
from powerplan.series.timeline import Series

_PARSE_SECONDS = 60.0

CONFIG_MAPS = Resource("v1", "configmaps")


class ConfigMapSeries:
    def __init__(
        self,
        kube: Kube,
        workers: Workers,
        watch: Watch[int],
        namespace: str,
        spec: PowerPlanSpec,
        listener: Listener,
        stack: contextlib.ExitStack,
        before: "ConfigMapSeries | None",
    ) -> None:
        """Raises InputError for a fault in the spec's own series."""
        self._kube, self._workers, self._namespace, self._spec = kube, workers, namespace, spec
        self._refs = config_map_refs(spec)
        self._watch = watch
        self._versions: dict[str, int] = {}
        self._contents: Contents = {}
        self._before: tuple[PowerPlanSpec, Inputs] | None = before._before if before else None
        self.inputs: Inputs = resolve_inputs(spec)
        self.troubled = False
        for name in {ref.name for ref in self._refs}:
            stack.enter_context(self._watch.listening((namespace, name), listener))

    async def refresh(self) -> bool:
        """Whether `inputs` has changed."""
        if not self._refs:
            return False
        await self._watch.first_attempt()
        contents, versions, self.troubled = dict(self._contents), dict(self._versions), False
        for name in {ref.name for ref in self._refs}:
            if self._watch.synced and name in versions and self._watch.get((self._namespace, name)) == versions[name]:
                continue
            refs = [ref for ref in self._refs if ref.name == name]
            try:
                body = await self._kube.get(CONFIG_MAPS.path(self._namespace, name))
                contents |= {(name, ref.key): _file(body, ref) for ref in refs}
                versions[name] = version_of(body)
            except ApiError as error:
                self.troubled |= error.status != 404
                # A ConfigMap that merely cannot be reached still holds what it held.
                if error.status == 404 or name not in versions:
                    versions.pop(name, None)
                    contents |= {(name, ref.key): _absent(name, error) for ref in refs}
        changed = contents != self._contents
        if changed:
            self.inputs = self._with_last_known(await self._resolve(contents))
            self._before = self._spec, self.inputs
        self._contents, self._versions = contents, versions
        return changed

    async def _resolve(self, contents: Contents) -> Inputs:
        try:
            return await self._workers.call(
                resolve_with, self._spec, contents, deadline=_PARSE_SECONDS, patience=_PARSE_SECONDS, urgent=True
            )
        except WorkerError:
            return resolve_with(self._spec, contents)

    def _with_last_known(self, inputs: Inputs) -> Inputs:
        """A price or an intensity whose file has gone, or gone bad, carries on from its last good reading."""
        if not self._before:
            return inputs
        (spec, known), findings = self._before, list(inputs.findings)

        def kept(new: Source, old: Source, same_field: bool) -> Source:
            if not (same_field and isinstance(new, Missing) and isinstance(old, Series)):
                return new
            message = f"{new.message}. Its last good reading is used meanwhile."
            findings.append(Finding(Condition.STALE_SERIES, new.reason, message, blocks=False))
            return old

        price = kept(inputs.price, known.price, spec.energy_price == self._spec.energy_price)
        intensity = kept(inputs.intensity, known.intensity, spec.carbon == self._spec.carbon)
        return replace(inputs, price=price, intensity=intensity, findings=tuple(findings))


def _file(body: Json, ref: ConfigMapKeyRef) -> bytes | Missing:
    text, binary = body.get("data") or {}, body.get("binaryData") or {}
    if ref.key in text:
        return str(text[ref.key]).encode()
    if ref.key in binary:
        return base64.b64decode(binary[ref.key])
    return Missing("NotFound", f"ConfigMap {ref.name} has no key {ref.key}; add it or correct the reference")


def _absent(name: str, error: ApiError) -> Missing:
    if error.status == 404:
        return Missing("NotFound", f"ConfigMap {name} is not found; create it in the plan's namespace")
    return Missing("Unreadable", f"ConfigMap {name} cannot be read ({error}); check the operator's RBAC")
