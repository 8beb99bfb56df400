"""Read the manual, to run what it shows."""

import os
import re

from hack.cluster.process import run
from hack.cluster.tools import ROOT, script


def commands_under(heading, page):
    """The shell blocks between a heading and the next."""
    section = re.split(r"^#+ ", (ROOT / "docs" / page).read_text().split(f"# {heading}\n")[1], flags=re.MULTILINE)[0]
    blocks = re.findall(r"```sh\n(.*?)```", section, re.DOTALL)
    assert blocks
    return "".join(blocks)


def following(kubeconfig, folder):
    """Gives a function that runs the commands under a heading of a page, in `folder`."""
    path = os.pathsep.join([str(script("kubectl").parent), os.defpath])
    env = {"PATH": path, "HOME": str(folder), "KUBECONFIG": str(kubeconfig), "PYTHONPATH": str(ROOT / "controller")}
    return lambda heading, page: run(["sh", "-ec", f"cd\n{commands_under(heading, page)}"], env=env)
