"""Write the pools that were found as plans, with a comment on each figure that is a guess."""

import json
import re
import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from powerplan.api import limits
from powerplan.api.base import API_VERSION, KIND
from powerplan.cli.common.output import printable
from powerplan.cli.init.survey import FoundPool, Survey

_Place = tuple[str, str | None]
"""A plan's namespace, and the Secret that leads to its Nodes."""

_WATTS_PER_CPU, _WATTS_PER_GPU, _WATTS_OF_UNKNOWN = 4, 300, 300
_IDLE_SHARE = 0.2
_PLAIN = re.compile(r"[A-Za-z][-A-Za-z0-9_./]*")
_NOT_TEXT = {"y", "n", "yes", "no", "on", "off", "true", "false", "null"}


def write_plans(found: Survey) -> str:
    plans = _by_plan(found)
    lines = [*_header(plans)]
    for (namespace, _), name, pools in zip(plans, _plan_names(plans), plans.values(), strict=True):
        lines += ["---", *_plan(namespace, name, pools)]
    return "\n".join(lines) + "\n"


def _by_plan(found: Survey) -> dict[_Place, list[FoundPool]]:
    """A plan's demand is all the pods of a cluster, so as many of its pools as can be are put in one."""
    home = next((pool.namespace for pool in found.pools if pool.namespace and not pool.secret), found.namespace)
    plans = defaultdict(list)
    for pool in found.pools:
        plans[pool.namespace or home, pool.secret].append(pool)
    return plans


def _plan_names(plans: dict[_Place, list[FoundPool]]) -> list[str]:
    """`nodes` for the cluster that was read, and its name for a workload cluster."""
    workloads = {(namespace, pools[0].cluster) for (namespace, secret), pools in plans.items() if secret}
    return [
        str(pools[0].cluster) if secret else "own-nodes" if (namespace, "nodes") in workloads else "nodes"
        for (namespace, secret), pools in plans.items()
    ]


def _header(plans: dict[_Place, list[FoundPool]]) -> Iterator[str]:
    pools = [pool for each in plans.values() for pool in each]
    here = sorted({namespace for namespace, secret in plans if not secret})
    secrets = defaultdict(list)
    for namespace, secret in plans:
        if secret:
            secrets[namespace].append(secret)
    flags = [f"--allow-cluster-scoped {each}" for each in here] + [
        f"--allow-kubeconfig-secrets {each}" for each in secrets
    ]
    values = [_helm_list("targets", (f"{pool.kind.kind}.{pool.kind.group}" for pool in pools))]
    if here:
        values += [_helm_list("allowClusterScoped", here), "pods.thisCluster=true"]
    values += [_helm_list(f"pods.kubeconfigSecrets.{namespace}", names) for namespace, names in secrets.items()]
    if refs := [ref for pool in pools if (ref := pool.target.template.infrastructure)]:
        values.append(_helm_list("pods.machineTemplates", (f"{ref.kind.lower()}s.{ref.group}" for ref in refs)))
    if any(pool.kind.kind == "ServerPool" for pool in pools):
        flags.append("--server-pools")
        values.append("serverPools.enabled=true")
    yield from _comment(
        "In Recommend a plan only gives advice, and changes nothing. Each figure marked GUESS is not your fleet's: "
        "replace it, since the costs, the savings and the choice between pools rest on it."
    )
    yield from ("#", "# The chart needs these values:")
    yield from (f"#   --set '{value}'" for value in values)
    yield "# Without the chart, `powerplan run` needs these flags:"
    yield from (f"#   {flag}" for flag in flags)
    if len(here) > 1:
        yield "#"
        yield from _comment(
            f"The plans in {', '.join(here)} would each provide for all the pods of this cluster. Enforce only one."
        )


def _helm_list(key: str, items: Iterable[str]) -> str:
    return f"{key}={{{','.join(sorted(set(items)))}}}"


def _plan(namespace: str, name: str, pools: Sequence[FoundPool]) -> Iterator[str]:
    yield from (f"apiVersion: {API_VERSION}", f"kind: {KIND}", "metadata:")
    yield from (f"  name: {_text(name)}", f"  namespace: {_text(namespace)}", "spec:")
    yield "  mode: Recommend # Enforce scales the pools too."
    if secret := pools[0].secret:
        yield "  pods: # Demand is what the pods of this workload cluster request."
        yield f"    kubeconfigSecretRef: {{name: {_text(secret)}, key: value}}"
    else:
        yield "  pods: {} # Demand is what this cluster's pods request."
    yield "  headroomPercent: 10"
    yield "  energyPrice: {value: 0.15} # GUESS: the price of a kWh. Or 0, with each pool's rent as hourlyCost."
    yield "  pools:"
    kept = pools[: limits.MAX_POOLS]
    for pool_name, pool in zip(_pool_names(kept), kept, strict=True):
        yield from (f"    {line}" for line in _pool(pool_name, pool))
    if len(pools) > len(kept):
        yield f"    # {len(pools) - len(kept)} more are left out, since a plan holds {limits.MAX_POOLS:,}."


def _pool_names(pools: Sequence[FoundPool]) -> list[str]:
    """No object's name has an underscore, so a numbered one is unique."""
    names = [pool.ref.name[:63].rstrip("-.") for pool in pools]
    counts = Counter(names)
    return [f"{name[:58]}_{index + 1}" if counts[name] > 1 else name for index, name in enumerate(names)]


def _pool(name: str, pool: FoundPool) -> Iterator[str]:
    ref, target = pool.ref, pool.target
    yield f"- name: {_text(name)}"
    yield f"  targetRef: {{apiVersion: {_text(ref.api_version)}, kind: {_text(ref.kind)}, name: {_text(ref.name)}}}"
    if mark := target.autoscaled or target.other_scaler:
        yield from _comment(f"Another scaler has this pool, by {mark}. Remove that before you enforce.", "  ")
    if pool.selector:
        ((key, value),) = pool.selector.items()
        yield f"  nodeSelector: {{{_text(key)}: {_text(value)}}} # GUESS: a label that only its Nodes have."
    elif not pool.findable:
        yield "  # Its Nodes are not known. Give a label that only they have, or no pool will be scaled down."
        yield "  # nodeSelector: {LABEL: VALUE}"
    if not {"cpu", "memory"} <= pool.resources.keys() and not target.desired:
        yield "  # It has no Node, and does not say what one offers. It cannot grow until you do, or it has had one."
        yield "  # resources: {cpu: CORES, memory: BYTES}"
    yield from (f"  {line}" for line in (*_bounds(pool), *_power(pool)))
    yield f"  bootTime: {'10m' if pool.kind.node_names else '5m'} # GUESS: from the order to a Ready Node."


def _bounds(pool: FoundPool) -> Iterator[str]:
    target, now = pool.target, pool.target.desired or 0
    stated = [target.most, len(target.node_names) or None, _autoscaler_bound(pool, "max")]
    limit = min((each for each in stated if each is not None), default=None)
    least = max(target.least, _autoscaler_bound(pool, "min") or 0)
    most = min(max(2 * now, now + 3, least) if limit is None else limit, limits.MAX_REPLICAS)
    yield f"minReplicas: {min(least, most)} # What must run whatever the demand."
    why = "GUESS: the most that you can have, or will pay for." if limit is None else "The pool's own limit."
    yield f"maxReplicas: {most} # {why} It has {now} now."


def _autoscaler_bound(pool: FoundPool, end: str) -> int | None:
    values = (value for key, value in pool.annotations.items() if key.endswith(f"autoscaler-node-group-{end}-size"))
    return next((int(value) for value in values if re.fullmatch(r"[0-9]{1,9}", value)), None)


def _power(pool: FoundPool) -> Iterator[str]:
    watts, basis = _WATTS_OF_UNKNOWN, "for a node of unknown size"
    if cpus := pool.resources.get("cpu"):
        gpus = sum(amount for name, amount in pool.resources.items() if name.endswith("/gpu"))
        watts = round(min(max(_WATTS_PER_CPU * cpus + _WATTS_PER_GPU * gpus, 5), limits.MAX_WATTS))
        basis = f"{_WATTS_PER_CPU} W for each of {cpus:g} CPUs" + f", and {_WATTS_PER_GPU} W for each GPU" * bool(gpus)
    yield f"watts: {watts} # GUESS: the draw at full load; {basis}."
    yield f"idleWatts: {round(_IDLE_SHARE * watts)} # GUESS: the draw with no load; a fifth of that."


def _text(value: str) -> str:
    """A YAML scalar that is read back as this very text."""
    return value if _PLAIN.fullmatch(value) and value.lower() not in _NOT_TEXT else json.dumps(value)


def _comment(text: str, indent: str = "") -> list[str]:
    return [f"{indent}# {line}" for line in textwrap.wrap(printable(text), 110)]
