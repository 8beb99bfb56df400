import sys

import pytest

from powerplan.cli.common.figures import check_figure_path, figure, label
from powerplan.errors import InputError, RunError


@pytest.mark.parametrize(("name", "opening"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")])
def test_the_suffix_picks_the_format_and_text_is_never_mathtext(tmp_path, name, opening):
    with figure(tmp_path / name, width=2, height=1) as drawing:
        drawing.suptitle(r"$\no_such_command{$")
    assert (tmp_path / name).read_bytes().startswith(opening)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("a.txt", "no known format"), ("a", "no known format"), ("no/a.png", "no folder"), ("a" * 300 + ".png", "long")],
)
def test_a_bad_path_is_bad_input(tmp_path, name, cause):
    with pytest.raises(InputError, match=f"--plot: .*{cause}"):
        check_figure_path(tmp_path / name)


def test_a_missing_matplotlib_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(RunError, match=r"powerplan\[plot\]"):
        check_figure_path(tmp_path / "a.png")


def test_a_label_is_one_short_printable_line_that_a_legend_keeps():
    assert label("_a\nb\x1b") == r" _a b\x1b"
    assert label("abcdef", longest=4) == "abc…"
