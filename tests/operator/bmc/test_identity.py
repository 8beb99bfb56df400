import pytest

from powerplan.operator.bmc import Match, same_machine

NODE = "00112233-4455-6677-8899-aabbccddeeff"


@pytest.mark.parametrize(
    "bmc",
    [
        NODE.upper(),
        NODE.replace("-", ""),
        "33221100-5544-7766-8899-aabbccddeeff",
        "ffeeddcc-bbaa-9988-7766-554433221100",
        "ccddeeff-aabb-8899-7766-554433221100",
    ],
)
def test_each_byte_order_is_the_same_machine(bmc):
    assert same_machine(bmc, NODE) is Match.SAME


@pytest.mark.parametrize("bmc", [NODE[:-1] + "e", "1" + NODE[1:], "11002233-4455-6677-8899-aabbccddeeff"])
def test_any_other_uuid_is_another_machine(bmc):
    assert same_machine(bmc, NODE) is Match.DIFFERENT


@pytest.mark.parametrize(
    "uuid",
    [
        None,
        "",
        "Not Settable",
        "0" * 32,
        "F" * 32,
        "03000200-0400-0500-0006-000700080009",
        "00020003-0004-0005-0006-000700080009",
    ],
)
def test_a_missing_or_placeholder_uuid_cannot_tell(uuid):
    assert same_machine(uuid, uuid) is same_machine(uuid, NODE) is same_machine(NODE, uuid) is Match.CANNOT_TELL
