"""The reasons to keep a node whatever room there is elsewhere. Each rule gives its words, or None."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from powerplan.placement.index.nodes import ignores_our_taint
from powerplan.placement.objects.node import Node
from powerplan.placement.objects.pod import Pod
from powerplan.placement.objects.template import Template

BUDGET = "DisruptionBudget"

_CONTROL_PLANE = ("node-role.kubernetes.io/control-plane", "node-role.kubernetes.io/master")


@dataclass(frozen=True, slots=True)
class Hold:
    node: str
    pod: Pod | None
    reason: str
    message: str

    @classmethod
    def by(cls, node: str, pod: Pod, reason: str, words: str) -> "Hold":
        return cls(node, pod, reason, f"pod {pod.key} {words}")


@dataclass(frozen=True, slots=True)
class Eviction:
    pod: Template
    budgets: Sequence[str]
    """The names of the disruption budgets that cover it."""
    must_empty: bool

    @property
    def waived(self) -> bool:
        return self.pod.safe_to_evict or self.pod.expendable


def _control_plane(node: Node) -> str | None:
    return "it is a control-plane node" if any(label in node.labels for label in _CONTROL_PLANE) else None


def _marked_node(node: Node) -> str | None:
    return node.keep_mark and f"it is marked with {node.keep_mark}"


def _marked(eviction: Eviction) -> str | None:
    return eviction.pod.keep_mark and f"is marked with {eviction.pod.keep_mark}"


def _unjudgeable(eviction: Eviction) -> str | None:
    pod = eviction.pod
    return f"cannot be judged: {pod.unjudgeable}" if pod.unjudgeable and not pod.expendable else None


def _no_controller(eviction: Eviction) -> str | None:
    return "has no controller to make it again" if not (eviction.pod.controller or eviction.waived) else None


def _local_storage(eviction: Eviction) -> str | None:
    return "has local storage" if eviction.pod.local_storage and not eviction.waived else None


def _system_pod(eviction: Eviction) -> str | None:
    unguarded = eviction.pod.namespace == "kube-system" and not eviction.budgets
    return "is in kube-system and has no disruption budget" if unguarded and not eviction.waived else None


def _two_budgets(eviction: Eviction) -> str | None:
    names = " and ".join(sorted(eviction.budgets)[:2])
    return f"cannot be evicted: it is under two disruption budgets, {names}" if len(eviction.budgets) > 1 else None


def _comes_back(eviction: Eviction) -> str | None:
    comes_back = eviction.must_empty and ignores_our_taint(eviction.pod)
    return "tolerates the taint that would keep it off the node" if comes_back else None


_NODE_RULES: Mapping[str, Callable[[Node], str | None]] = {
    "Unjudgeable": lambda node: node.unjudgeable,
    "ControlPlane": _control_plane,
    "NodeMarked": _marked_node,
}
_POD_RULES: Mapping[str, Callable[[Eviction], str | None]] = {
    "PodMarked": _marked,
    "Unjudgeable": _unjudgeable,
    "NoController": _no_controller,
    "LocalStorage": _local_storage,
    "SystemPod": _system_pod,
    BUDGET: _two_budgets,
    "ToleratesTaint": _comes_back,
}


def node_hold(node: Node) -> Hold | None:
    return next(
        (Hold(node.name, None, name, words) for name, rule in _NODE_RULES.items() if (words := rule(node))), None
    )


def objection(eviction: Eviction) -> tuple[str, str] | None:
    """A reason, and its words."""
    return next(((name, words) for name, rule in _POD_RULES.items() if (words := rule(eviction))), None)
