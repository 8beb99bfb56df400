import pytest

from powerplan.errors import InputError
from powerplan.operator.kinds.table import load_kinds
from powerplan.operator.kubernetes.label_selector import parse_selector
from powerplan.operator.settings import Settings
from powerplan.operator.telemetry.address import parse_address

LABELS = {"shard": "a", "example.com/tier": "web"}


@pytest.mark.parametrize(
    ("text", "matches"),
    [
        ("", True),
        ("shard=a", True),
        ("shard == b", False),
        ("shard!=b,missing!=x", True),
        ("shard in (b, a), example.com/tier", True),
        ("shard notin (a,b)", False),
        ("missing notin (a)", True),
        ("!shard", False),
        ("missing", False),
    ],
)
def test_selectors_mean_what_they_do_to_kubectl(text, matches):
    assert parse_selector(text).matches(LABELS) == matches


@pytest.mark.parametrize("text", ["[::1]:80", "127.0.0.1:9090"])
def test_an_address_reads_back(text):
    assert str(parse_address(text)) == text


def test_each_scope_has_a_lease_of_its_own_whatever_the_order_of_its_flags():
    names = [Settings(namespaces=namespaces).lease_name for namespaces in ((), ("a",), ("a", "b"), ("b", "a"))]
    assert names[0] == "powerplan"
    assert len(set(names)) == 3
    assert Settings(shard="eu", namespaces=("a",)).lease_name == "powerplan-eu"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("group: a", "a list of kinds"),
        ("- {group: a.io, kind: B}", r"\[0\].plural: is required"),
        ("- {group: a.io, kind: B, plural: bs, desired: status.size}", "a field of spec"),
    ],
)
def test_a_bad_row_of_kinds_is_named(tmp_path, text, words):
    (file := tmp_path / "kinds.yaml").write_text(text)
    with pytest.raises(InputError, match=words):
        load_kinds(str(file))
