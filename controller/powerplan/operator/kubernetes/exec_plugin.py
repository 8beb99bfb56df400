"""Run a kubeconfig's credential plugin. The kubernetes client would hide its failure, and go on with no credentials."""

import asyncio
import contextlib
import json
import os
import time
from asyncio.subprocess import DEVNULL, PIPE
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from powerplan.api.base import Json
from powerplan.errors import InputError

_SECONDS = 60.0


@dataclass(frozen=True, kw_only=True)
class Credential:
    token: str = field(repr=False)
    key_pair: str = field(repr=False)
    """A client certificate and its key, in PEM."""
    seconds_left: float | None


async def run_plugin(plugin: Json, *, folder: Path, cluster: Json) -> Credential:
    """`plugin` is a user's `exec`, and `folder` holds its kubeconfig."""
    command = plugin["command"]
    spec = {"interactive": False} | ({"cluster": cluster} if plugin.get("provideClusterInfo") else {})
    request = {"apiVersion": plugin["apiVersion"], "kind": "ExecCredential", "spec": spec}
    own = {each["name"]: each["value"] for each in plugin.get("env") or ()}

    def failure(what: str) -> InputError:
        return InputError(f"its exec plugin {command} {what}".strip())

    try:
        process = await asyncio.create_subprocess_exec(
            folder / command if os.sep in command else command,
            *plugin.get("args") or (),
            env={**os.environ, **own, "KUBERNETES_EXEC_INFO": json.dumps(request)},
            stdin=DEVNULL,
            stdout=PIPE,
            stderr=PIPE,
        )
    except OSError as error:
        raise failure(f"cannot be run ({error.strerror}). {plugin.get('installHint') or 'Install it.'}") from None
    try:
        async with asyncio.timeout(_SECONDS):
            output, complaint = await process.communicate()
    except TimeoutError:
        raise failure(f"gave no answer in {_SECONDS:.0f} s") from None
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
    if process.returncode:
        raise failure(f"ended with status {process.returncode}: {complaint.decode(errors='replace').strip()[-400:]}")
    try:
        return _credential(json.loads(output)["status"])
    except (ValueError, LookupError, TypeError, AttributeError):
        raise failure("did not print an ExecCredential with a token, or a certificate and its key") from None


def _credential(status: Json) -> Credential:
    token, expiry = status.get("token") or "", status.get("expirationTimestamp")
    certified = status.get("clientCertificateData") or not token
    return Credential(
        token=token.strip(),
        key_pair=f"{status['clientCertificateData']}\n{status['clientKeyData']}" if certified else "",
        seconds_left=datetime.fromisoformat(expiry).timestamp() - time.time() if expiry else None,
    )
