import pytest

from tests.cli.command import run


@pytest.fixture(autouse=True)
def no_cluster(monkeypatch):
    for name in ("KUBECONFIG", "KUBERNETES_SERVICE_HOST"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("powerplan.operator.logs.configure_logs", lambda **_: None)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "give --kubeconfig"),
        (["--kubeconfig=nowhere"], "nowhere: no such"),
        (["--metrics-address=8080"], "--metrics-address"),
        (["--namespace=Web*"], "--namespace"),
        (["--namespace=,"], "--namespace"),
        (["--selector=a=b=c"], "--selector"),
        (["--prometheus-token-file=token"], "--prometheus-url"),
        (["--kinds-file=nowhere"], "nowhere"),
    ],
)
def test_a_bad_setting_is_named(capsys, options, words):
    result = run(capsys, "run", *options)
    assert result.code == 2
    assert words in result.err


@pytest.mark.parametrize(
    "text", ["", "just words", "users: [secret: {", "kind: Config\ncurrent-context: gone\ncontexts: []"]
)
def test_a_broken_kubeconfig_is_refused_without_quoting_it(capsys, tmp_path, text):
    (file := tmp_path / "config").write_text(text)
    result = run(capsys, "run", "--kubeconfig", file)
    assert result.code == 2
    assert "not a usable kubeconfig" in result.err
    assert "secret" not in result.err


def test_settings_come_from_the_environment_too(capsys, monkeypatch):
    monkeypatch.setenv("POWERPLAN_NAMESPACE", "good,Bad")
    assert "'Bad'" in run(capsys, "run").err
