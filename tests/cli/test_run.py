import pytest

from hack.cluster.cluster import write_kubeconfig
from hack.cluster.process import free_port
from tests.cli.command import run


@pytest.fixture(autouse=True)
def no_cluster(monkeypatch):
    for name in ("KUBECONFIG", "KUBERNETES_SERVICE_HOST"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("powerplan.operator.telemetry.logs.configure_logs", lambda **_: None)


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
        (["--prometheus-url=http://127.0.0.1", "--prometheus-header=X-Scope-OrgID: a"], "NAME=VALUE"),
        (["--prometheus-url=http://127.0.0.1", "--prometheus-timeout=soon"], "--prometheus-timeout"),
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


def plugin(command, *arguments, **fields):
    return {"exec": {"apiVersion": "client.authentication.k8s.io/v1", "command": command, "args": arguments} | fields}


@pytest.mark.parametrize(
    ("cluster", "user", "words"),
    [
        (
            {},
            plugin("./absent", installHint="Get it from us."),
            "./absent cannot be run (No such file or directory). Get",
        ),
        ({}, plugin("sh", "-c", "echo log in first >&2; exit 3"), "ended with status 3: log in first"),
        ({}, plugin("echo", "secret"), "did not print an ExecCredential"),
        ({}, plugin("echo", '{"status": {"clientCertificateData": "secret"}}'), "did not print an ExecCredential"),
        ({}, plugin("echo", '{"status": {"clientCertificateData": "a", "clientKeyData": "secret"}}'), "certificates"),
        ({}, {"token": "secret\nsecret"}, "one line"),
        ({}, {"tokenFile": "absent"}, "absent"),
        ({"proxy-url": "socks5://me:secret@127.0.0.1:1"}, {}, "http:// or https://"),
        ({"server": "127.0.0.1:1"}, {}, "https://"),
    ],
)
def test_a_way_of_logging_in_that_cannot_work_is_named(capsys, tmp_path, cluster, user, words):
    cluster = {"server": f"https://127.0.0.1:{free_port()}"} | cluster
    result = run(capsys, "run", "--kubeconfig", write_kubeconfig(tmp_path / "config", cluster=cluster, user=user))
    assert result.code == 2
    assert words in result.err
    assert "secret" not in result.err


def test_settings_come_from_the_environment_too(capsys, monkeypatch):
    monkeypatch.setenv("POWERPLAN_NAMESPACE", "good,Bad")
    assert "'Bad'" in run(capsys, "run").err
