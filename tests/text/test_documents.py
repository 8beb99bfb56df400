import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from powerplan.errors import InputError
from powerplan.text.documents import load_documents

TRICKY = """\
apiVersion: example.com/v1
kind: Thing
metadata: {name: thing}
spec:
  numbers: [1e3, 1E+3, 1.e-2, .5, 5., +7, -0, 010, 08, 0o17, 0x1F, 0b11, 1_000, 1_0.5, 12345678901234567890123]
  words: [y, N, yes, No, ON, off, True, tRUE, ~, null, Null, nan, inf, 1e, 1e999, 0x, 1.2.3, -, =]
  times: [2026-01-05T08:00:00Z, 2026-01-05, 2026-01-05 08:00:00, "1:30", 5m]
  clock: 1:30
  quoted: ["1", '2', !!str 3, !!int "4", !!float "5"]
  keys: {1: a, true: b, on_: c}
  empty:
  block: |
    12
  base: &base {a: 1, b: 2}
  other: &other {b: 3, c: 4}
  after: {<<: *base, a: 9}
  before: {a: 9, <<: *base}
  several: {<<: [*base, *other]}
"""


def test_scalars_and_merges_are_read_as_kubectl_reads_them():
    command = [Path(sys.executable).with_name("kubectl"), "annotate", "--local", "-f", "-", "a=b", "-o", "json"]
    environment = os.environ | {"KUBECONFIG": os.devnull}
    printed = subprocess.run(command, input=TRICKY, env=environment, capture_output=True, text=True, check=True).stdout
    assert load_documents(TRICKY).values[0]["spec"] == json.loads(printed)["spec"]


def test_json_objects_may_follow_one_another():
    assert load_documents('{"a": "\\ud83d\\ude00"}\n{\n\t"b": 1e3}').values == [{"a": "\U0001f600"}, {"b": 1000}]


def test_a_field_knows_its_line():
    documents = load_documents("a: 1\n---\nb:\n  - x\n  - c: 2\n    d: 3\n")
    assert [documents.line_of(path) for path in ([0, "a"], [1, "b", 1, "d"], [1, "b", 1, "absent"])] == [1, 6, 5]


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: 1\nb: 2\na: 3\n", "line 3: a is already set on line 1"),
        ('{"a": 1, "a": 2}', "line 1: a is already set"),
        ("a:\n\tb: 1\n", "line 2: .*indent with plain spaces"),
        ("a:\xa0b\nc: d\n", "line 2: .*no-break space"),
        ("```yaml\na: b\n```\n", "line 1: .*fence"),
        ("a: [1, 2\nb: 3\n", "line 2: .*begins on line 1"),
        ("a: 1\nb: \x07\n", "line 2: holds the control character U.0007"),
        ("a: {{ .Values.a }}\n", "line 1: .*template"),
        ("a: &a [*a]\n", "line 1: .a names no anchor"),
        ("a: {<<: 1}\n", "line 1: << takes a mapping"),
        pytest.param(BOMB, "more than 1,000,000 values", id="alias bomb"),
        pytest.param("[" * 1_000_000, "line 1: .*nest", id="very deep"),
        pytest.param("[" * 101 + "]" * 101, "nested more than 100", id="deep"),
    ],
)
def test_a_wrong_document_is_refused_by_line(text, cause):
    with pytest.raises(InputError, match=cause):
        load_documents(text)
