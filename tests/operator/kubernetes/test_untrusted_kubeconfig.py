import base64
import ssl

import pytest
import trustme
import yaml

from powerplan.errors import InputError
from powerplan.operator.kubernetes.untrusted_kubeconfig import connect_untrusted
from tests.targets import merged

SECRET = "hunter2"


def kubeconfig(cluster=(), user=(), **fields):
    """Nothing here connects."""
    config = {
        "clusters": [{"name": "c", "cluster": {"server": "https://127.0.0.1:1"} | dict(cluster)}],
        "users": [{"name": "u", "user": {"token": SECRET} | dict(user)}],
        "contexts": [{"name": "x", "context": {"cluster": "c", "user": "u"}}],
        "current-context": "x",
    }
    return yaml.safe_dump(merged(config, fields)).encode()


def encoded(data):
    return base64.b64encode(data).decode()


def test_certificates_as_cluster_api_writes_them_are_taken():
    authority = trustme.CA()
    client = authority.issue_cert("admin")
    user = {
        "token": None,
        "client-certificate-data": encoded(client.cert_chain_pems[0].bytes()),
        "client-key-data": encoded(client.private_key_pem.bytes()),
    }
    connection = connect_untrusted(
        kubeconfig({"certificate-authority-data": encoded(authority.cert_pem.bytes())}, user)
    )
    assert (len(connection.tls.get_ca_certs()), connection.tls.verify_mode) == (1, ssl.CERT_REQUIRED)
    assert connection.headers == ()


def test_a_file_that_powershell_wrote_is_read():
    assert connect_untrusted(kubeconfig().decode().encode("utf-16")).server == "https://127.0.0.1:1"


def test_a_token_is_sent_and_never_shown():
    connection = connect_untrusted(kubeconfig({"insecure-skip-tls-verify": True}, {"as": "reader"}))
    assert dict(connection.headers) == {"Authorization": f"Bearer {SECRET}", "Impersonate-User": "reader"}
    assert SECRET not in repr(connection)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (kubeconfig(user={"exec": {"command": SECRET}}), "runs a program"),
        (kubeconfig(user={"exec": {}}), "runs a program"),
        (kubeconfig(user={"auth-provider": {"name": SECRET}}), "runs a program"),
        (kubeconfig(users=[{"name": "u"}, {"name": "unused", "user": {"exec": {}}}]), "runs a program"),
        *((kubeconfig(user={key: SECRET}), "local file") for key in ("tokenFile", "client-key", "client-certificate")),
        (kubeconfig({"certificate-authority": SECRET}), "local file"),
        (kubeconfig({"proxy-url": f"http://{SECRET}.invalid"}), "sets a proxy"),
        *(
            (kubeconfig({"server": server}), "must be a URL")
            for server in (f"https://a:{SECRET}@b.invalid", f"file:///{SECRET}", "https://a.invalid/?x", "https://:1")
        ),
        (kubeconfig({"server": f"https://a.invalid:{SECRET}"}), "not a valid kubeconfig"),
        (kubeconfig(user={"token": f"{SECRET}\nHost: b"}), "one line"),
        (kubeconfig(user={"token": [SECRET]}), "not a valid kubeconfig"),
        (kubeconfig(user={"client-key-data": encoded(SECRET.encode())}), "cannot be read"),
        (kubeconfig({"certificate-authority-data": encoded(SECRET.encode())}), "cannot be read"),
        (kubeconfig(**{"current-context": SECRET}), "current-context"),
        (kubeconfig(users=[]), "that it lacks"),
        (f"token: [{SECRET}".encode(), "not one valid YAML"),
        (f"{SECRET}: 1\n{SECRET}: 2".encode(), "see line 2"),
        (b"\x1f\x8b" + SECRET.encode(), "not one valid YAML"),
        (b"", "not one valid YAML"),
        (SECRET.encode(), "not a valid kubeconfig"),
        pytest.param(b"#" * 2**19, "longer than", id="long"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_anything_else_is_refused_with_its_cause_and_without_its_text(text, cause):
    with pytest.raises(InputError, match=cause) as refused:
        connect_untrusted(text)
    assert SECRET not in str(refused.value)
