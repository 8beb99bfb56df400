"""Run a program as a container would, in Linux namespaces of its own."""

import shutil
import subprocess

import pytest


def unshare(*flags):
    command = ("unshare", "--map-root-user", *flags)
    if not shutil.which("unshare") or subprocess.run([*command, "true"], capture_output=True).returncode:
        pytest.skip("needs unshare, and the right to make a user namespace")
    return command
