"""Read the manual, to run what it shows."""

import re

from hack.cluster.tools import ROOT


def commands_under(heading, page):
    """The shell blocks between a heading and the next."""
    section = re.split(r"^#+ ", (ROOT / "docs" / page).read_text().split(f"# {heading}\n")[1], flags=re.MULTILINE)[0]
    blocks = re.findall(r"```sh\n(.*?)```", section, re.DOTALL)
    assert blocks
    return "".join(blocks)
