import pytest

from powerplan.api.parse import parse_spec
from powerplan.api.pool import TargetRef
from powerplan.cli.init.plans import write_plans
from powerplan.cli.init.survey import FoundPool, Survey
from powerplan.text.documents import load_documents
from tests.cli.command import run
from tests.operator.targets.objects import kind_of, target
from tests.targets import EXAMPLES, annotated, nested


def found(name, example="capi", patch=None, **fields):
    usual = {"namespace": "fleet", "annotations": {}, "cluster": None, "secret": None, "findable": True}
    return FoundPool(
        ref=TargetRef.model_validate(EXAMPLES[example].ref(name)),
        kind=kind_of(example),
        target=target(example, patch or {}),
        **usual | {"selector": None, "resources": {}} | fields,
    )


def written(*pools):
    text = write_plans(Survey(namespace="default", pools=list(pools)))
    plans = [plan for plan in load_documents(text).values if plan]
    return text, {(each["metadata"]["namespace"], each["metadata"]["name"]): parse_spec(each["spec"]) for each in plans}


def test_the_pools_of_each_cluster_share_a_plan_and_the_rights_are_named():
    text, plans = written(
        found("a"),
        found("b", "karpenter", namespace=None),
        found("c", cluster="prod", secret="prod-kubeconfig"),
    )
    assert {key: [pool.name for pool in spec.pools] for key, spec in plans.items()} == {
        ("fleet", "nodes"): ["a", "b"],
        ("fleet", "prod"): ["c"],
    }
    assert all(spec.mode == "Recommend" and spec.demand_from_pods for spec in plans.values())
    assert plans["fleet", "prod"].pods.kubeconfig_secret_ref.name == "prod-kubeconfig"
    for needed in (
        "--allow-cluster-scoped fleet",
        "--allow-kubeconfig-secrets fleet",
        "pods.kubeconfigSecrets.fleet={prod-kubeconfig}",
        "targets={MachineDeployment.cluster.x-k8s.io,NodePool.karpenter.sh}",
    ):
        assert needed in text


def test_each_guess_is_marked_and_a_limit_that_the_pool_states_is_none():
    def guesses(pool):
        return {line.split(":")[0].strip() for line in written(pool)[0].splitlines() if "# GUESS" in line}

    always = {"energyPrice", "watts", "idleWatts", "bootTime"}
    assert guesses(found("a")) == {*always, "maxReplicas"}
    assert guesses(found("a", "karpenter", nested("spec.limits.nodes", 7))) == always


def test_cluster_autoscalers_bounds_are_kept():
    prefix = "cluster.x-k8s.io/cluster-api-autoscaler-node-group-"
    (spec,) = written(found("a", annotations={f"{prefix}min-size": "1", f"{prefix}max-size": "9"}))[1].values()
    assert (spec.pools[0].min_replicas, spec.pools[0].max_replicas) == (1, 9)


def test_the_clusters_text_stays_text():
    names = ["no", "1e3", "010", "null", "a" * 70 + "x", "a" * 70 + "y"]
    mark = annotated("cluster.x-k8s.io/replicas-managed-by", "x\nmode: Enforce\u2028---\x85\x1b[2J")
    text, plans = written(*(found(name, patch=mark, namespace="123", selector={"on": "true"}) for name in names))
    assert [pool.target_ref.name for pool in plans["123", "nodes"].pools] == names
    assert plans["123", "nodes"].pools[0].node_selector == {"on": "true"}
    assert "Another scaler" in text
    assert text.replace("\n", "").isprintable()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [((), "give --kubeconfig"), (("--kubeconfig=none",), "no such"), (("--kubeconfig=a", "-n", "a/b"), "valid name")],
)
def test_bad_options_are_refused(capsys, monkeypatch, arguments, cause):
    monkeypatch.delenv("KUBECONFIG", raising=False)
    result = run(capsys, "init", *arguments)
    assert (result.code, result.out) == (2, "")
    assert cause in result.err


def test_a_list_of_servers_needs_no_cluster(capsys, tmp_path):
    (file := tmp_path / "servers.csv").write_text("node,bmc\nr1,ipmi://bmc.invalid\n")
    (pool,) = load_documents(run(capsys, "init", "--servers", file).out).values
    assert (pool["kind"], pool["spec"]["servers"][0]["node"]) == ("ServerPool", "r1")
