"""A small JSON client for the API server: a millisecond a call, where kubectl takes a hundred."""

import base64
import json
import ssl
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import urllib3

Object = dict[str, Any]


class Kind(NamedTuple):
    api_version: str
    kind: str


POWER_PLAN = Kind("powerplan.io/v1alpha1", "PowerPlan")
MACHINE_DEPLOYMENT = Kind("cluster.x-k8s.io/v1beta2", "MachineDeployment")
NODE_POOL = Kind("karpenter.sh/v1", "NodePool")
CRD = Kind("apiextensions.k8s.io/v1", "CustomResourceDefinition")
LEASE = Kind("coordination.k8s.io/v1", "Lease")
CONFIG_MAP = Kind("v1", "ConfigMap")
EVENT = Kind("v1", "Event")
NAMESPACE = Kind("v1", "Namespace")
NODE = Kind("v1", "Node")


class ApiError(OSError):
    """The server refused, or could not be reached (status 0)."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(f"{status}: {message}")
        self.status = status


class Api:
    """Safe to share among threads. `cluster` and `user` are those entries of a flattened kubeconfig."""

    def __init__(self, *, cluster: Object, user: Object) -> None:
        self.server: str = cluster["server"].rstrip("/")
        self._headers = {"Authorization": f"Bearer {user['token']}"} if "token" in user else {}
        self._pool = urllib3.PoolManager(ssl_context=_tls(cluster, user), maxsize=8, retries=False)
        self._resources: dict[Kind, Object] = {}

    def open(
        self, method: str, path: str, body: object = None, *, stream: bool = False, timeout: float = 60
    ) -> urllib3.BaseHTTPResponse:
        content_type = "application/merge-patch+json" if method == "PATCH" else "application/json"
        try:
            response = self._pool.request(
                method,
                self.server + path,
                body=None if body is None else json.dumps(body),
                headers=self._headers | {"Content-Type": content_type},
                preload_content=not stream,
                timeout=timeout,
            )
        except urllib3.exceptions.HTTPError as error:
            raise ApiError(0, str(error)) from error
        if response.status >= 400:
            raise ApiError(response.status, f"{method} {path}: {response.data.decode(errors='replace')}")
        return response

    def request(self, method: str, path: str, body: object = None) -> Object:
        answer: Object = self.open(method, path, body).json()
        return answer

    def path(self, kind: Kind, name: str = "", namespace: str = "", subresource: str = "") -> str:
        root = f"/apis/{kind.api_version}" if "/" in kind.api_version else f"/api/{kind.api_version}"
        if kind not in self._resources:
            served = self.request("GET", root)["resources"]
            found = [entry for entry in served if entry["kind"] == kind.kind and "/" not in entry["name"]]
            if not found:
                raise ApiError(404, f"{kind.api_version} has no {kind.kind}")
            self._resources[kind] = found[0]
        resource = self._resources[kind]
        scope = f"namespaces/{namespace}" if namespace and resource["namespaced"] else ""
        return "/".join(part for part in (root, scope, resource["name"], name, subresource) if part)

    def get(self, kind: Kind, name: str, namespace: str = "") -> Object:
        return self.request("GET", self.path(kind, name, namespace))

    def items(self, kind: Kind, namespace: str = "") -> list[Object]:
        return list(self.get(kind, "", namespace)["items"])

    def create(self, body: Object, namespace: str = "") -> Object:
        namespace = namespace or body["metadata"].get("namespace", "")
        return self.request("POST", self.path(Kind(body["apiVersion"], body["kind"]), "", namespace), body)

    def patch(
        self, kind: Kind, name: str, namespace: str, patch: Object, *, subresource: str = "", manager: str = "harness"
    ) -> Object:
        """A JSON merge patch."""
        return self.request("PATCH", f"{self.path(kind, name, namespace, subresource)}?fieldManager={manager}", patch)

    def delete(self, kind: Kind, name: str = "", namespace: str = "") -> None:
        """Delete one object or, with no name, all of its kind in the namespace."""
        self.request("DELETE", self.path(kind, name, namespace))


def _tls(cluster: Object, user: Object) -> ssl.SSLContext:
    authority = base64.b64decode(cluster.get("certificate-authority-data", "")).decode()
    context = ssl.create_default_context(cadata=authority or None)
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT  # Python 3.13 asks for extensions that a cluster's CA may lack.
    if "client-certificate-data" in user:
        with tempfile.TemporaryDirectory() as folder:  # ssl reads a client's key only from a file.
            pair = Path(folder, "client.pem")
            parts = (user["client-certificate-data"], user["client-key-data"])
            pair.write_bytes(b"\n".join(map(base64.b64decode, parts)))
            context.load_cert_chain(pair)
    return context
