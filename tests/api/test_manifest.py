import base64
import json
import textwrap

import pytest
import yaml

from powerplan.api.manifest import parse_manifest, read_manifest
from powerplan.errors import InputError

PLAN = """\
apiVersion: powerplan.io/v1alpha1
kind: PowerPlan
metadata:
  name: web
  namespace: fleet
spec:
  forecast: {start: 2026-01-05T08:00:00Z, step: 5m, values: [1e3, 20]}
  pools:
    - name: gen2
      targetRef: {apiVersion: cluster.x-k8s.io/v1beta2, kind: MachineDeployment, name: web-gen2}
      maxReplicas: 40
      capacity: 64
      watts: 270
"""


def parse(text):
    return parse_manifest(text if isinstance(text, bytes) else text.encode(), source="plan.yaml")


def config_map(namespace=None, **fields):
    metadata = {"name": "files", "namespace": namespace}
    return "---\n" + yaml.safe_dump({"apiVersion": "v1", "kind": "ConfigMap", "metadata": metadata, **fields})


def test_a_plan_is_read_from_its_path(tmp_path):
    (path := tmp_path / "plan.yaml").write_text(PLAN, encoding="utf-16", newline="\r\n")
    manifest = read_manifest(str(path))
    (plan,) = manifest.plans
    assert (manifest.source, plan.name, plan.namespace, plan.annotations) == (str(path), "web", "fleet", {})
    assert (plan.spec.forecast.start, plan.spec.forecast.values) == (1767600000, [1000, 20])


def test_other_kinds_and_empty_documents_are_passed_over():
    text = f"---\n# nothing\n---\napiVersion: v1\nkind: Namespace\nodd: 1\n---\n{PLAN}---\n{PLAN.replace('web', 'db')}"
    assert [plan.name for plan in parse(text).plans] == ["web", "db"]


def test_what_kubectl_get_prints_is_accepted():
    live = PLAN.replace("  name: web\n", "  name: web\n  uid: a\n  generation: 2\n  annotations: {a: 'b'}\n")
    item = textwrap.indent(live + "status: {observedGeneration: 2}\n", "  ")
    (plan,) = parse(f"apiVersion: v1\nitems:\n-\n{item}kind: List\nmetadata: {{resourceVersion: ''}}\n").plans
    assert (plan.spec, plan.annotations) == (parse(PLAN).plans[0].spec, {"a": "b"})


def test_json_gives_the_same_plan():
    text = json.dumps(yaml.safe_load(PLAN.replace("1e3", "1000")), default=lambda time: time.isoformat(), indent="\t")
    assert parse(text).plans == parse(PLAN).plans


def test_config_maps_give_their_text_and_binary_files():
    wide = "1\n".encode("utf-16")
    manifest = parse(PLAN + config_map("fleet", data={"a": "1\n"}, binaryData={"b": base64.b64encode(wide).decode()}))
    assert [manifest.config_map("fleet", "files", key) for key in "abc"] == [b"1\n", wide, None]
    assert manifest.config_map("fleet", "others", "a") is None


@pytest.mark.parametrize(
    ("namespaces", "asked", "found"),
    [
        (["other"], "fleet", None),
        ([None], "fleet", b"None"),
        (["fleet"], None, b"fleet"),
        ([None, "fleet"], "fleet", b"fleet"),
        (["other", "fleet"], None, None),
    ],
)
def test_a_config_map_is_found_only_in_the_plans_namespace(namespaces, asked, found):
    manifest = parse(PLAN + "".join(config_map(each, data={"a": str(each)}) for each in namespaces))
    assert manifest.config_map(asked, "files", "a") == found


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no PowerPlan"),
        (config_map(), "holds no PowerPlan, only ConfigMap"),
        ("time,demand\n0,1\n", "line 1: is not a Kubernetes object"),
        (PLAN.replace("kind: PowerPlan\n", ""), "line 1: kind: is required"),
        (PLAN.replace("v1alpha1", "v1"), "line 1: apiVersion: should be powerplan.io/v1alpha1"),
        (PLAN.replace("PowerPlan", "PowerPlans"), "line 2: kind: should be PowerPlan"),
        (PLAN.replace("spec:", "specs:"), "line 6: specs: unknown field (did you mean spec?)"),
        (PLAN.replace("namespace", "namspace"), "line 5: metadata.namspace: unknown field"),
        (PLAN.replace("name: web\n", "name: Web\n"), "line 4: metadata.name: should be"),
        (PLAN.replace("  name: web\n", ""), "line 3: metadata.name: is required"),
        (PLAN.replace("namespace: fleet", "annotations: {a: 1}"), "line 5: metadata.annotations.a: should be text"),
        (PLAN.partition("spec:")[0], "line 1: spec: is required"),
        (PLAN.replace("270", "-1"), "line 13: spec.pools[0].watts: "),
        (PLAN.replace("270", ".nan"), "line 13: spec.pools[0].watts: "),
        (PLAN.replace("      watts: 270\n", ""), "line 9: spec.pools[0].watts: is required"),
        (PLAN.replace("gen2\n", "no\n"), "line 9: spec.pools[0].name: "),
        (PLAN + "      watts: 300\n", "line 14: watts is already set on line 13"),
        (PLAN + "---\n" + PLAN, "line 18: metadata.name: the file already has a PowerPlan named web"),
        (PLAN + config_map(data={"a": 5}), "data.a: should be text"),
        (PLAN + config_map(binaryData={"a": "?"}), "binaryData.a: is not base64"),
        ((PLAN + "# Köln\n").encode("cp1252"), "line 14: is not UTF-8"),
    ],
)
def test_a_wrong_manifest_is_refused_with_file_line_field_and_cause(text, cause):
    with pytest.raises(InputError, match=r"^plan\.yaml: ") as refusal:
        parse(text)
    assert cause in str(refusal.value)
