"""Whether a BMC's system is a given Node, and no other."""

from collections import defaultdict
from collections.abc import Mapping

from powerplan.control.servers.pool import Condition, Note
from powerplan.operator.bmc import Match, same_machine

_WAY_OUT = "If the address is right, set skipIdentityCheck"


class Identities:
    """For one state of the cluster. `uuids` has every Node's, in a pool or not."""

    def __init__(self, uuids: Mapping[str, str]) -> None:
        self.uuids = uuids
        self._alike: dict[str, list[str]] = defaultdict(list)
        for node, uuid in uuids.items():
            self._alike[_in_any_order(uuid)].append(node)
        self._known: dict[tuple[str, str | None, bool], Note | None] = {}

    def doubt(self, node: str, bmc_uuid: str | None, *, skip: bool) -> Note | None:
        if (key := (node, bmc_uuid, skip)) not in self._known:
            self._known[key] = self._doubt(node, bmc_uuid, skip)
        return self._known[key]

    def _doubt(self, node: str, bmc_uuid: str | None, skip: bool) -> Note | None:
        match, other = same_machine(bmc_uuid, self.uuids[node]), self._other(node, bmc_uuid)
        if other and match is not Match.SAME:
            return Note(Condition.WRONG_MACHINE, "OtherNode", f"its BMC address is that of {other}")
        if skip or (match is Match.SAME and not other):
            return None
        if match is Match.DIFFERENT:
            message = f"its BMC has the UUID {bmc_uuid:.36}, and the Node {self.uuids[node]:.36}. {_WAY_OUT}"
            return Note(Condition.WRONG_MACHINE, "Mismatch", message)
        cause = f"{other} has the same UUID" if other else "the BMC or the Node has no UUID of its own"
        return Note(Condition.WRONG_MACHINE, "CannotTell", f"{cause}. {_WAY_OUT}")

    def _other(self, node: str, uuid: str | None) -> str | None:
        if same_machine(uuid, uuid) is not Match.SAME:
            return None
        others = (each for each in self._alike.get(_in_any_order(uuid or ""), ()) if each != node)
        return next((each for each in others if same_machine(uuid, self.uuids[each]) is Match.SAME), None)


def _in_any_order(uuid: str) -> str:
    digits = "".join(each for each in uuid.lower() if each in "0123456789abcdef")
    return "".join(sorted(digits[at : at + 2] for at in range(0, len(digits), 2)))
