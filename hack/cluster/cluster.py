"""A cluster that we were given a kubeconfig for. The user's own kubeconfig and context are never read."""

import itertools
import json
import os
import secrets
from pathlib import Path

import yaml

from hack.cluster.api import CRD, NAMESPACE, Api, ApiError, Kind, Object
from hack.cluster.process import run, wait_for
from hack.cluster.tools import script, tool


def write_kubeconfig(path: Path, *, cluster: Object, user: Object, namespace: str = "default") -> Path:
    config = {
        "apiVersion": "v1",
        "kind": "Config",
        "clusters": [{"name": "powerplan", "cluster": cluster}],
        "users": [{"name": "powerplan", "user": user}],
        "contexts": [
            {"name": "powerplan", "context": {"cluster": "powerplan", "user": "powerplan", "namespace": namespace}}
        ],
        "current-context": "powerplan",
    }
    path.touch(mode=0o600)
    path.write_text(yaml.safe_dump(config))
    return path


class Cluster:
    def __init__(self, kubeconfig: Path, *, folder: Path) -> None:
        """`folder` takes the kubeconfigs made from this one, and the caches of kubectl and Helm."""
        self.kubeconfig = kubeconfig.absolute()
        self.folder = folder
        config = json.loads(self.kubectl("config", "view", "--flatten", "--minify", "--output=json"))
        self._cluster: Object = config["clusters"][0]["cluster"]
        self._user: Object = config["users"][0]["user"]
        self.api = Api(cluster=self._cluster, user=self._user)

    def kubectl(self, *arguments: str | Path, stdin: str = "") -> str:
        """What real kubectl prints. A failure raises RunError with its message."""
        flags = [f"--kubeconfig={self.kubeconfig}", f"--cache-dir={self.folder / 'kubectl'}"]
        return run([script("kubectl"), *flags, *arguments], stdin=stdin)

    def helm(self, *arguments: str | Path) -> str:
        # HELM_KUBEAPISERVER and its like would win over the kubeconfig.
        env = {key: value for key, value in os.environ.items() if not key.startswith("HELM_")}
        env["KUBECACHEDIR"] = str(self.folder / "kubectl")
        return run([tool("helm"), f"--kubeconfig={self.kubeconfig}", *arguments], env=env)

    def apply(self, *objects: Object, namespace: str = "") -> str:
        """kubectl apply."""
        scope = [f"--namespace={namespace}"] if namespace else []
        return self.kubectl("apply", *scope, "--filename=-", stdin="\n".join(map(json.dumps, objects)))

    def install_crds(self, *sources: Path | Object) -> None:
        """Create the CRDs that the cluster lacks, and wait until it serves them. One that it has is left as it is."""
        files = [
            yaml.load_all(each.read_text(), yaml.CSafeLoader) if isinstance(each, Path) else [each] for each in sources
        ]
        for crd in itertools.chain(*files):
            try:
                self.api.request("POST", f"{self.api.path(CRD)}?fieldValidation=Strict", crd)  # As kubectl does.
            except ApiError as error:
                if error.status != 409:
                    raise
            self._await_crd(crd["metadata"]["name"])

    def _await_crd(self, name: str) -> None:
        spec = self.api.get(CRD, name)["spec"]
        version = next(version["name"] for version in spec["versions"] if version["served"])
        kind = Kind(f"{spec['group']}/{version}", spec["names"]["kind"])

        def served() -> bool:
            try:
                self.api.items(kind)
            except ApiError:
                return False
            return True

        wait_for(served, what=f"{name} to be served")

    def new_namespace(self, prefix: str = "test") -> str:
        name = f"{prefix}-{secrets.token_hex(4)}"
        self.api.create({"apiVersion": NAMESPACE.api_version, "kind": NAMESPACE.kind, "metadata": {"name": name}})
        return name

    def kubeconfig_for(self, namespace: str, *, service_account: str = "") -> Path:
        """A kubeconfig whose context is in `namespace`, with our permissions or those of a ServiceAccount there."""
        user = self._user
        if service_account:
            path = self.api.path(Kind("v1", "ServiceAccount"), service_account, namespace, "token")
            user = {"token": self.api.request("POST", path, {"spec": {"expirationSeconds": 86400}})["status"]["token"]}
        file = self.folder / f"{namespace}.{service_account or 'admin'}.kubeconfig"
        return write_kubeconfig(file, cluster=self._cluster, user=user, namespace=namespace)
