"""The reference manifests, as reviews from nothing running."""

import json
from pathlib import Path

from powerplan.api.manifest import read_manifest
from powerplan.cli.common.manifest import read_inputs
from powerplan.control.review.steps import prepare
from powerplan.control.state.memory import Memory
from powerplan.control.state.offline import imagine, natural_start
from powerplan.planning.planner import make_plan

CASES = Path(__file__).parents[2] / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())


def situation_of(name):
    manifest = read_manifest(str(CASES / f"{name}.yaml"))
    inputs = read_inputs(manifest, manifest.plans[0])
    return imagine(manifest.plans[0].spec, inputs, now=natural_start(inputs, 0), replicas={})


def plan_of(situation):
    return make_plan(prepare(situation, Memory()).request)
