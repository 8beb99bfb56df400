import json

import pytest

from tests.cli.command import run
from tests.specs import manifest, several, shaped

WHOLE = shaped("whole", {"cpu": 4, "memory": "8Gi", "pods": 110}, zone="x")


@pytest.mark.parametrize(
    ("resources", "cover", "words"),
    [
        ({"cpu": 4}, 0, None),
        ({"cpu": 4, "memroy": "8Gi"}, 0, "pools[1].resources.memroy: is not one of spec.resources, and memory counts"),
        ({"cpu": 0.5}, 0, 'pools[1].resources.cpu: the API server takes a fraction only as text; write "0.5"'),
        ({"gpu": 1}, 0, "pools[1].resources: it has none of spec.resources"),
        ({"cpu": 4}, 50, "Demand for memory that must be covered with zone x lost exceeds"),
    ],
)
def test_a_doubtful_shape_is_pointed_out(capsys, tmp_path, resources, cover, words):
    body = several({"cpu": 1, "memory": 1e9}, WHOLE, shaped("other", resources, zone="y"), zoneLossCoverPercent=cover)
    (file := tmp_path / "plan.json").write_text(json.dumps(manifest(body)))
    warnings = run(capsys, "validate", file, "-o", "json").json["plans"][0]["warnings"]
    assert [words in warning for warning in warnings] == [True] * bool(words)
