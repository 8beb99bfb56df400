import re

import pytest

from hack.cluster.tools import ROOT
from hack.generate import reference
from powerplan.api.manifest import parse_manifest
from powerplan.control.state.conditions import Condition

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in PAGES[0].read_text()] == []


def test_the_map_of_the_code_names_exactly_the_packages():
    [tree] = re.findall(r"```text\n(.*?)```", (ROOT / "docs" / "design" / "architecture.md").read_text(), re.DOTALL)
    named, parent = [], ""
    for line in tree.splitlines():
        name = line.split()[0]
        if line.startswith(" "):
            named.append(parent + name)
        else:
            named.append(parent := name)
    source = ROOT / "controller" / "powerplan"
    files = [*source.glob("*/*.py"), *source.glob("*/*/*.py")]
    assert sorted(named) == sorted({f"{file.parent.relative_to(source)}/" for file in files})


def test_the_plan_in_the_readme_is_valid():
    [text] = re.findall(r"```yaml\n(.*?)```", PAGES[0].read_text(), re.DOTALL)
    assert parse_manifest(text.encode(), source="README.md").plans[0].spec.demand_from_pods


def test_the_reference_pages_are_what_the_code_gives():
    assert [page.name for page, text in reference.render().items() if page.read_text() != text] == [], "make generate"


def test_every_condition_has_its_remedy():
    assert {condition.lower() for condition in Condition} <= anchors(ROOT / "docs" / "reference" / "failure-modes.md")
