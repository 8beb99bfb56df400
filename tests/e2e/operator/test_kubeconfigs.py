"""Ways of reaching the API server that work for kubectl."""

import asyncio
import contextlib
import select
import socket
import socketserver
import sys
import threading
import time
from urllib.parse import urlsplit

import pytest
import trustme
import yaml

from hack.cluster.cluster import write_kubeconfig
from hack.cluster.process import free_port, wait_for
from powerplan.operator.kubernetes.client import ApiError, Kube
from tests.e2e.operator.plans import QUIET
from tests.specs import pool

pytestmark = pytest.mark.local

PLUGIN = """
import datetime, json, pathlib, sys, trustme
folder, log = map(pathlib.Path, sys.argv[1:3])
authority = trustme.CA.from_pem((folder / "ca.crt").read_bytes(), (folder / "ca.key").read_bytes())
end = datetime.datetime.now(datetime.UTC) + datetime.timedelta(seconds=10)
issued = authority.issue_cert("me", common_name="me", organization_name="system:masters", not_after=end)
status = {
    "clientCertificateData": issued.cert_chain_pems[0].bytes().decode(),
    "clientKeyData": issued.private_key_pem.bytes().decode(),
} | ({"expirationTimestamp": end.strftime("%FT%TZ")} if sys.argv[3] == "True" else {})
print(json.dumps({"apiVersion": "client.authentication.k8s.io/v1", "kind": "ExecCredential", "status": status}))
with log.open("a") as file:
    print(end.timestamp(), file=file)
"""


@pytest.fixture(scope="module")
def certificates(control_plane, tmp_path_factory):
    """The API server takes clients of this authority, and shows its certificate to those who ask for api.test."""
    folder, authority = tmp_path_factory.mktemp("certificates"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.crt")
    authority.private_key_pem.write_to_path(folder / "ca.key")
    authority.issue_cert("api.test").private_key_and_cert_chain_pem.write_to_path(pair := folder / "server.pem")
    server, usual = control_plane.api_server, control_plane.api_server.command
    server.command = [*usual, f"--client-ca-file={folder / 'ca.crt'}", f"--tls-sni-cert-key={pair},{pair}"]
    try:
        control_plane.start_api_server()
    finally:
        server.command = usual
    return folder


@pytest.mark.parametrize("says_when", [True, False], ids=["with its expiry", "without"])
def test_a_server_name_a_renewed_certificate_and_a_block_in_no_proxy_work_together(
    plans, machines, certificates, start_operator, tmp_path, says_when
):
    arguments = ["-c", PLUGIN, str(certificates), str(issued := tmp_path / "issued"), str(says_when)]
    server = {"server": plans.api.server, "certificate-authority": str(certificates / "ca.crt")}
    kubeconfig = write_kubeconfig(
        tmp_path / "config",
        cluster=server | {"tls-server-name": "api.test"},
        user={"exec": {"apiVersion": "client.authentication.k8s.io/v1", "command": sys.executable, "args": arguments}},
        namespace=plans.namespace,
    )
    machines.add("a")
    dead_proxy = {"HTTPS_PROXY": f"http://127.0.0.1:{free_port()}", "NO_PROXY": "127.0.0.0/8"}
    start_operator(kubeconfig=kubeconfig, env=dead_proxy)
    wait_for(lambda: time.time() > float(issued.read_text().split()[0]), what="the first certificate to expire")
    plans.apply(30, pool("a"), **QUIET)
    plans.await_replicas(a=3)


def ask(cluster, tmp_path, *, server=None, user=None):
    async def main():
        async with Kube(str(path)) as kube:
            return await kube.report("/apis/authentication.k8s.io/v1/selfsubjectreviews", review)

    review = {"apiVersion": "authentication.k8s.io/v1", "kind": "SelfSubjectReview"}
    usual = yaml.safe_load(cluster.kubeconfig_for("default").read_text())
    path = write_kubeconfig(
        tmp_path / "config",
        cluster=usual["clusters"][0]["cluster"] | (server or {}),
        user=usual["users"][0]["user"] | (user or {}),
    )
    return asyncio.run(main())["status"]["userInfo"]


def test_a_kubeconfig_that_impersonates_gives_up_its_own_name(cluster, tmp_path):
    user = ask(cluster, tmp_path, user={"as": "jo", "as-groups": ["a", "b"], "as-user-extra": {"x.io/y": ["z"]}})
    assert user == {"username": "jo", "groups": ["a", "b", "system:authenticated"], "extra": {"x.io/y": ["z"]}}


def test_a_proxy_url_is_used_and_its_password_never_shown(cluster, tmp_path):
    class Tunnel(socketserver.BaseRequestHandler):
        def handle(self):
            if b"Basic bWU6cmlnaHQ=" not in self.request.recv(65536):
                self.request.sendall(b"HTTP/1.1 407 Who are you\r\nContent-Length: 0\r\n\r\n")
                return
            with socket.create_connection(("127.0.0.1", urlsplit(cluster.api.server).port)) as upstream:
                self.request.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
                other = {upstream: self.request, self.request: upstream}
                with contextlib.suppress(OSError):
                    while data := (source := select.select(list(other), [], [])[0][0]).recv(65536):
                        other[source].sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Tunnel) as proxy:
        proxy.daemon_threads, address = True, f"127.0.0.1:{proxy.server_address[1]}"
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            assert ask(cluster, tmp_path, server={"proxy-url": f"http://me:right@{address}"})["username"] == "admin"
            with pytest.raises(ApiError, match="through a proxy: 407") as refusal:
                ask(cluster, tmp_path, server={"proxy-url": f"http://me:wrong@{address}"})
        finally:
            proxy.shutdown()
    assert "wrong" not in str(refusal.value)
