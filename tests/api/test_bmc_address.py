import pytest

from powerplan.api.bmc_address import Address, parse_address
from powerplan.errors import InputError

SYSTEM = "/redfish/v1/Systems/1"


@pytest.mark.parametrize(
    ("text", "address"),
    [
        (f"redfish://bmc{SYSTEM}", Address("https", "bmc", 443, SYSTEM)),
        (f"redfish+https://bmc:8443{SYSTEM}", Address("https", "bmc", 8443, SYSTEM)),
        ("redfish+http://10.0.0.1/redfish/v1/", Address("http", "10.0.0.1", 80)),
        (f"idrac-virtualmedia://[fd00::1]{SYSTEM}", Address("https", "fd00::1", 443, SYSTEM)),
        ("ilo5-redfish+http://bmc", Address("http", "bmc", 80)),
        ("ipmi://bmc", Address("ipmi", "bmc", 623)),
        ("ipmi://[fd00::1]:6230/", Address("ipmi", "fd00::1", 6230)),
    ],
)
def test_addresses_are_read_as_metal3_writes_them(text, address):
    assert parse_address(text) == parse_address(str(address)) == address


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (f"redfish://bmc{SYSTEM}", "REDFISH+HTTPS://BMC.:443//redfish/v1/systems/%31/"),
        (f"redfish://bmc{SYSTEM}", f"redfish+http://bmc{SYSTEM}"),
        ("ipmi://[fd00:0::0001]:623", "ipmi://[FD00::1]"),
        ("ipmi://[::ffff:10.0.0.1]", "redfish://10.0.0.1/redfish/v1/Systems"),
    ],
)
def test_two_spellings_have_one_identity(one, other):
    assert parse_address(one).identity == parse_address(other).identity


def test_a_bmc_overlaps_each_of_its_systems_and_they_do_not_overlap_each_other():
    first, second = parse_address(f"redfish://bmc{SYSTEM}"), parse_address(f"redfish://bmc{SYSTEM}0")
    assert parse_address("ipmi://bmc").overlaps(first) and first.overlaps(parse_address("redfish://bmc"))
    assert not first.overlaps(second) and not parse_address("ipmi://bmc:624").overlaps(first)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("redfish://root:hunter2@bmc", "user or password"),
        ("redfish://root:hunter2/x@bmc", "user or password"),
        ("redfish://bmc?password=hunter2", "query"),
        ("redfish://root:hunter2", "port"),
        ("ipmi://bmc:0", "port"),
        ("ipmi://fd00::1", "brackets"),
        ("ipmi://bmc/1", "no path"),
        ("10.0.0.1", "protocol"),
        ("https://bmc", "starts with redfish"),
        ("redfish://", "host"),
        ("redfish://010.0.0.1", "host"),
        ("redfish://bmc/redfish/v1/%2e%2e/x", "path"),
        ("redfish://b\nmc", "spaces"),
        ("redfish://bmc/" + "x" * 512, "at most"),
    ],
    ids=lambda value: value[:40],
)
def test_a_bad_address_is_refused_without_being_quoted(text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        parse_address(text)
    assert "hunter2" not in str(caught.value)
