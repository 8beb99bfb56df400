import pytest

from powerplan.cli.main import COMMANDS
from tests.cli.command import run


@pytest.mark.parametrize("command", COMMANDS)
def test_help_gives_flags_whole_and_with_no_type(capsys, command):
    text = run(capsys, command, "--help").out
    assert "--help" in text and "<bool>" not in text and "…" not in text


@pytest.mark.parametrize(("typed", "offered"), [("si", "simulate"), ("plan --comp", "--compare")])
def test_the_shell_completes_commands_and_options(capsys, monkeypatch, typed, offered):
    monkeypatch.setenv("_POWERPLAN_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"powerplan {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    assert run(capsys).out.split() == [offered]
