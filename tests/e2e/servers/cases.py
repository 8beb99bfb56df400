"""One ServerPool with servers, a namespace and pods of its own, so that many can run side by side in one cluster."""

from hack.cluster.api import EVENT, NODE, Kind
from hack.cluster.nodes import Shape
from hack.cluster.pods import deployment, running_pods
from hack.cluster.process import wait_for
from hack.cluster.rack import SERVER_POOL
from powerplan.api.server_pool import STATE_ANNOTATION

BRISK = {"minOnTime": "0s", "minOffTime": "0s", "powerOnInterval": "0s"}
_ADMISSION = "admissionregistration.k8s.io/v1"


class Case:
    def __init__(self, name, cluster, rack, bmcs):
        """Its servers are NAME-a, NAME-b and so on, of which it speaks by their letters."""
        self.name, self.cluster, self.api, self.rack, self.bmcs = name, cluster, cluster.api, rack, bmcs
        self.letters = "".join(each[-1] for each in bmcs.systems if each[:-2] == name)
        self.namespace = cluster.new_namespace(name)
        rack.add(bmcs, map(self.node, self.letters), Shape({"cpu": "4", "memory": "8Gi"}, {"case": name}))

    def node(self, letter):
        return f"{self.name}-{letter}"

    def server(self, letter):
        return self.rack.servers[self.node(letter)]

    def body(self, letters=None, **spec):
        return self.rack.pool(self.name, map(self.node, letters or self.letters), **spec)

    def create(self, letters=None, **spec):
        self.api.create(self.body(letters, **BRISK | spec))

    def change(self, **spec):
        self.api.patch(SERVER_POOL, self.name, "", {"spec": spec})

    def scale(self, replicas):
        self.api.patch(SERVER_POOL, self.name, "", {"spec": {"replicas": replicas}}, subresource="scale")

    def edit_node(self, letter, patch):
        self.api.patch(NODE, self.node(letter), "", patch)

    def run_pods(self, count, cpu, **pod):
        self.api.create(
            deployment("web", count, requests={"cpu": cpu}, nodeSelector={"case": self.name}, **pod), self.namespace
        )
        self.until(lambda: len(self.pods()) == count)

    def pods(self):
        return running_pods(self.api, self.namespace)

    def refuse_evictions(self):
        """Unlike a disruption budget, this cannot be seen before the drain."""
        rule = {"apiGroups": [""], "apiVersions": ["v1"], "operations": ["CREATE"], "resources": ["pods/eviction"]}
        only = {"matchLabels": {"kubernetes.io/metadata.name": self.namespace}}
        specs = {
            "ValidatingAdmissionPolicy": {
                "matchConstraints": {"resourceRules": [rule], "namespaceSelector": only},
                "validations": [{"expression": "false", "message": "not today"}],
            },
            "ValidatingAdmissionPolicyBinding": {"policyName": self.name, "validationActions": ["Deny"]},
        }
        for kind, spec in specs.items():
            self.api.create({"apiVersion": _ADMISSION, "kind": kind, "metadata": {"name": self.name}, "spec": spec})
        pod = next(iter(self.pods()))
        eviction = {"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": pod}}

        def refused():
            try:
                self.api.request(
                    "POST", f"/api/v1/namespaces/{self.namespace}/pods/{pod}/eviction?dryRun=All", eviction
                )
            except OSError as error:
                return "not today" in str(error)

        self.until(refused)

    def allow_evictions(self):
        self.api.delete(Kind(_ADMISSION, "ValidatingAdmissionPolicyBinding"), self.name)

    def on(self):
        """By true power."""
        return self._those(self.rack.is_on)

    def cordoned(self):
        return self._those(lambda node: self.api.get(NODE, node)["spec"].get("unschedulable"))

    def in_state(self, state):
        """By the Nodes."""
        return self._those(
            lambda node: self.api.get(NODE, node)["metadata"].get("annotations", {}).get(STATE_ANNOTATION) == state
        )

    def commands(self):
        return {letter: sent for letter in self.letters if (sent := self.bmcs.resets(self.node(letter)))}

    def status(self, name=None):
        """Empty until it describes the latest spec."""
        body = self.api.get(SERVER_POOL, name or self.name)
        status = body.get("status", {})
        return status if status.get("observedGeneration") == body["metadata"]["generation"] else {}

    def counts(self):
        """Powered, and serving."""
        status = self.status()
        return status.get("replicas"), status.get("readyReplicas")

    def reasons(self):
        return {each["node"][-1]: each["reason"] for each in self.status().get("servers", ()) if "reason" in each}

    def conditions(self, name=None):
        return {each["type"]: each["reason"] for each in self.status(name).get("conditions", ())}

    def events(self):
        events = self.api.items(EVENT, "default")
        return [(each["reason"], each["message"]) for each in events if each["involvedObject"]["name"] == self.name]

    def until(self, check):
        # An eviction that times out still holds its disruption budget for two minutes.
        return wait_for(check, what=f"a step of {self.name}", timeout=200)

    def settle(self, serving):
        """Until that many are on, serve and are reported, and the others are off."""
        self.until(lambda: self.counts() == (serving, serving) and len(self.on()) == serving)

    def _those(self, holds):
        return "".join(letter for letter in self.letters if holds(self.node(letter)))
