"""Copy into the chart what it shares with the operator, and render the kustomize install from the chart."""

from pathlib import Path

import yaml

from hack.cluster.process import run
from hack.cluster.tools import CHART, ROOT, tool

COPIES = {
    CHART / "files" / "crd.yaml": ROOT / "manifests" / "crd.yaml",
    CHART / "files" / "kinds.yaml": ROOT / "controller" / "powerplan" / "operator" / "kinds" / "kinds.yaml",
}
OPERATOR = ROOT / "manifests" / "operator.yaml"
NAMESPACE = "powerplan-system"
IMAGE = "build-it-first.invalid/powerplan"
"""No image is published, and .invalid never resolves, so a forgotten override cannot pull a stranger's."""


def render_copy(source: Path) -> str:
    return f"# Copied from {source.relative_to(ROOT)} by `make generate`. Do not edit.\n{source.read_text()}"


def render_operator() -> str:
    values = f"--set=image.repository={IMAGE},crds.enabled=false"
    rendered = run([tool("helm"), "template", "powerplan", CHART, f"--namespace={NAMESPACE}", values])
    objects = [body for body in yaml.safe_load_all(rendered) if body]
    for body in objects:
        del body["metadata"]["labels"]["app.kubernetes.io/managed-by"]
    header = "# Rendered from charts/powerplan by `make generate`. Do not edit.\n"
    return header + yaml.safe_dump_all(objects, sort_keys=False)


if __name__ == "__main__":
    for copy, original in COPIES.items():
        copy.write_text(render_copy(original))
    OPERATOR.write_text(render_operator())
