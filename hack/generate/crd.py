"""Write manifests/crd.yaml from the models."""

from pathlib import Path

import yaml

from powerplan.api.crd import build_crds

PATH = Path(__file__).parents[2] / "manifests" / "crd.yaml"


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


def render() -> str:
    header = "# Generated from controller/powerplan/api by `make generate`. Do not edit.\n"
    return header + yaml.dump_all(build_crds(), Dumper=_Dumper, sort_keys=False, width=120)


if __name__ == "__main__":
    PATH.write_text(render())
