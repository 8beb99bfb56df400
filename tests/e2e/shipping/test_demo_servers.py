import re
import subprocess
import sys

import psutil
import pytest

from hack.cluster.tools import ROOT
from tests.e2e.processes import await_end

ROW = re.compile(r"^\d\d:\d\d +\d+ +\d+  (.{18}) +\d+$", re.MULTILINE)


def test_the_demo_shows_a_server_drain_go_dark_and_come_back_and_loses_no_pod():
    def some_server_has_come_back():
        rows = ROW.findall(output)
        lives = ("".join(row[place] for row in rows) for place in range(1, 18, 3))
        return any(re.search(r"[1-4].*x.*\..*\+.*\d", life) for life in lives)

    command, output = [sys.executable, "-m", "hack.demo_servers", "--duration=300"], ""
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as demo:
        try:
            while not some_server_has_come_back():
                output += demo.stdout.readline() or pytest.fail(f"the demo ended:\n{output}")
            started = psutil.Process(demo.pid).children(recursive=True)
            demo.terminate()
            output += demo.stdout.read()
            assert demo.wait(60) == 0
        finally:
            demo.kill()
    await_end(started)
    assert "Pods on a server as it went off: 0." in output
    assert re.search(r"cost [\d.]+ USD as metered", output), output
