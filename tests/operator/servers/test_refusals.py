"""Which servers take no command: by their UUIDs, their addresses and their Secrets."""

import asyncio
import base64
from uuid import UUID

import pytest

from powerplan.api.server_pool import BmcSpec
from powerplan.errors import InputError
from powerplan.operator.bmc import BmcError, Power, Reading, Reason
from powerplan.operator.kubernetes.client import ApiError
from powerplan.operator.servers.identity import Identities
from powerplan.operator.servers.poller import Poller
from powerplan.operator.servers.roster import PoolObject, roster_of
from powerplan.operator.servers.secrets import Secrets, access_for

A, B, TWIN, STRANGER = (f"{digit}0112233-4455-6677-8899-aabbccddeeff" for digit in "1234")


def swapped(uuid):
    return str(UUID(bytes_le=UUID(uuid).bytes))


@pytest.mark.parametrize(
    ("node", "shown", "checked", "skipped"),
    [
        ("a", A.upper(), None, None),
        ("a", swapped(A), None, None),
        ("a", swapped(B), "OtherNode", "OtherNode"),
        ("blank", B, "OtherNode", "OtherNode"),
        ("a", STRANGER, "Mismatch", None),
        ("a", None, "CannotTell", None),
        ("blank", STRANGER, "CannotTell", None),
        ("twin", TWIN, "CannotTell", None),
    ],
)
def test_a_bmc_must_show_its_node_and_no_other(node, shown, checked, skipped):
    identities = Identities({"a": A, "b": B, "blank": "", "twin": TWIN, "other-twin": swapped(TWIN)})
    doubts = [identities.doubt(node, shown, skip=skip) for skip in (False, True)]
    assert [doubt and doubt.reason for doubt in doubts] == [checked, skipped]


def pool(name, created, **addresses):
    servers = [{"node": node, "bmc": {"address": each, "credentialsName": "bmc"}} for node, each in addresses.items()]
    return PoolObject.read(
        {"metadata": {"name": name, "uid": name, "creationTimestamp": created}, "spec": {"servers": servers}}
    )


def test_servers_with_one_bmc_are_refused_however_it_is_spelt_and_the_blades_of_one_enclosure_are_not():
    blade = "redfish://blades.invalid/redfish/v1/Systems/"
    one = pool("one", "1", a="ipmi://x.invalid", b=blade + "1", c=blade + "2", d=blade + "3", wrong="x.invalid")
    two = pool("two", "2", e="redfish://X.invalid:443/redfish/v1/Systems/1", f=blade + "3/")
    assert roster_of([one, two]).shared_bmcs.keys() == set("aedf")


def test_a_server_in_two_pools_belongs_to_the_older():
    roster = roster_of([pool("new", "2", a="ipmi://x.invalid"), pool("old", "1", a="ipmi://x.invalid")])
    assert (roster.owners, roster.shared_nodes.keys(), roster.shared_bmcs) == ({"a": "old"}, {"a"}, {})


class Store:
    def __init__(self, **secrets):
        self.secrets, self.asked = secrets, []

    async def get(self, path):
        self.asked.append(path)
        if (data := self.secrets.get(path.rpartition("/")[2])) is None:
            raise ApiError(404, "not found")
        return {"data": {key: base64.b64encode(value).decode() for key, value in data.items()}}


def bmc(**fields):
    return BmcSpec.model_validate({"address": "redfish://x.invalid", "credentialsName": "bmc"} | fields)


def test_many_servers_cost_one_read_of_each_secret():
    store = Store(bmc={"username": b"u", "password": b" p \n"}, ca={"ca.crt": b"PEM"})

    async def all_at_once():
        secrets = Secrets(store, "own")
        return await asyncio.gather(*(secrets.access_for(bmc(caName="ca")) for _ in range(20)))

    [access] = set(asyncio.run(all_at_once()))
    assert (access.credentials.password, access.credentials.ca, access.verify_tls) == (" p ", "PEM", True)
    assert store.asked == ["/api/v1/namespaces/own/secrets/bmc", "/api/v1/namespaces/own/secrets/ca"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (None, "the Secret own/bmc does not exist"),
        ({"username": b"u"}, "the Secret own/bmc has no key password"),
        ({"username": b"u", "password": b"\xffsecret"}, "password in the Secret own/bmc is not UTF-8 text"),
    ],
)
def test_a_bad_secret_is_named_and_not_quoted(data, message):
    with pytest.raises(InputError, match=f"^{message}$"):
        asyncio.run(access_for(Store(bmc=data), "own", bmc()))


@pytest.mark.parametrize(
    ("reason", "remembered"), [(Reason.UNSUPPORTED, True), (Reason.BAD_ANSWER, True), (Reason.TIMEOUT, False)]
)
def test_a_bmc_that_can_be_read_but_takes_no_command_is_not_tried_again_after_each_poll(reason, remembered):
    class Answers:
        async def read(self, _):
            return Reading(Power.OFF, A)

    async def view_after_a_poll():
        secrets, polled = Secrets(Store(bmc={"username": b"u", "password": b"p"}), "own"), asyncio.Event()
        poller = Poller("a", bmc(), None, secrets, Answers(), lambda *_: polled.set())
        poller.refused(BmcError(reason, "no"))
        await polled.wait()
        poller.close()
        return poller.view(Identities({"a": A}), None)

    assert asyncio.run(view_after_a_poll()).says_off is not remembered
