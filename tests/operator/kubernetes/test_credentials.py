import asyncio
import json
import os

import pytest
import yaml

from hack.cluster.cluster import write_kubeconfig
from powerplan.operator.kubernetes import credentials as login
from powerplan.operator.kubernetes.credentials import Login, connect

SERVER = {"server": "https://127.0.0.1:1"}
"""Nothing here connects."""


def after_refusal(path, change):
    async def main():
        session = Login(str(path), first := await connect(str(path)))
        change()
        session.refused(first)
        return dict((await session.connection()).headers)

    return asyncio.run(main())["Authorization"]


def test_a_token_file_is_read_again_without_waiting_for_a_refusal(tmp_path, monkeypatch):
    async def main():
        session = Login(str(path), first := await connect(str(path)))
        token.write_text("new\n")
        assert await session.connection() is first, "no request waits for it"
        await asyncio.sleep(0)
        return (await session.connection()).headers

    monkeypatch.setattr(login, "_REREAD_SECONDS", 0)
    (token := tmp_path / "token").write_text("old\n")
    path = write_kubeconfig(tmp_path / "config", cluster=SERVER, user={"tokenFile": "token"})
    assert asyncio.run(main()) == (("Authorization", "Bearer new"),)


@pytest.mark.parametrize(("server", "token"), [(SERVER, "new"), ({"server": "https://127.0.0.1:2"}, "old")])
def test_a_refused_token_is_replaced_but_never_by_another_clusters(tmp_path, server, token):
    path = write_kubeconfig(tmp_path / "config", cluster=SERVER, user={"token": "old"})
    assert (
        after_refusal(path, lambda: write_kubeconfig(path, cluster=server, user={"token": "new"})) == f"Bearer {token}"
    )


def test_a_switch_of_context_does_not_move_a_running_operator(tmp_path):
    path = write_kubeconfig(tmp_path / "config", cluster=SERVER, user={"token": "ours"})
    config = yaml.safe_load(path.read_text()) | {"current-context": "other"}
    config["users"].append({"name": "other", "user": {"token": "theirs"}})
    config["contexts"].append({"name": "other", "context": {"cluster": "powerplan", "user": "other"}})
    assert after_refusal(path, lambda: path.write_text(json.dumps(config))) == "Bearer ours"


def test_the_first_of_several_files_picks_the_context(tmp_path):
    first = write_kubeconfig(tmp_path / "first", cluster=SERVER, user={}, namespace="ours")
    (second := tmp_path / "second").write_text("current-context: other")
    assert asyncio.run(connect(f"{first}{os.pathsep}{second}")).namespace == "ours"


def test_a_plugin_is_found_beside_its_kubeconfig_and_given_what_it_asks_for(tmp_path):
    (script := tmp_path / "plugin").write_text(
        '#!/bin/sh\necho "$KUBERNETES_EXEC_INFO" > "$1"\nprintf \'{"status": {"token": "%s"}}\' "$WORD"'
    )
    script.chmod(0o700)
    plugin = {
        "apiVersion": "client.authentication.k8s.io/v1",
        "command": "./plugin",
        "args": [str(told := tmp_path / "told")],
        "env": [{"name": "WORD", "value": "open"}],
        "provideClusterInfo": True,
    }
    path = write_kubeconfig(tmp_path / "config", cluster=SERVER, user={"exec": plugin})
    assert asyncio.run(connect(str(path))).headers == (("Authorization", "Bearer open"),)
    assert json.loads(told.read_text())["spec"] == {"interactive": False, "cluster": SERVER}
