"""A real Prometheus on loopback."""

import json
import ssl
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import trustme
import urllib3
import yaml

from hack.cluster.process import Process, free_port, run
from hack.cluster.tools import tool


class Prometheus(Process):
    """Scrapes `targets` (HOST:PORT) every second as the job `powerplan`. Its port and data last across restarts.

    With `tls`, `client_file` holds a certificate and key that it trusts, and `guard` asks for them or for a password.
    """

    def __init__(
        self,
        folder: Path,
        *,
        targets: Sequence[str] = (),
        rules: Sequence[Path] = (),
        tls: bool = False,
        flags: Sequence[str] = (),
    ) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        address = f"127.0.0.1:{free_port()}"
        self.url = f"{'https' if tls else 'http'}://{address}"
        self.ca_file = folder / "ca.pem" if tls else None
        self._rules = rules
        self.scrape(*targets)
        command: list[str | Path] = [
            tool("prometheus"),
            f"--config.file={folder / 'prometheus.yaml'}",
            f"--storage.tsdb.path={folder / 'data'}",
            "--storage.tsdb.retention.time=10y",
            f"--web.listen-address={address}",
            *flags,
        ]
        self.client_file = folder / "client.pem"
        if self.ca_file:
            authority = trustme.CA()
            authority.cert_pem.write_to_path(self.ca_file)
            for name, file in (("127.0.0.1", folder / "server.pem"), ("client.example", self.client_file)):
                authority.issue_cert(name).private_key_and_cert_chain_pem.write_to_path(file)
            self.guard()
            command.append(f"--web.config.file={folder / 'web.yaml'}")
        super().__init__(command, log=folder / "prometheus.log")
        self._http = urllib3.PoolManager(ssl_context=ssl.create_default_context(cafile=self.ca_file), retries=False)

    def guard(self, *, certificate: bool = False, users: Mapping[str, str] | None = None) -> None:
        """Set what new connections must show, after `start`. `users` has each one's password, hashed by bcrypt."""
        pair = str(self._folder / "server.pem")
        tls = {"cert_file": pair, "key_file": pair}
        if certificate:
            tls |= {"client_auth_type": "RequireAndVerifyClientCert", "client_ca_file": str(self.ca_file)}
        settings = {"tls_server_config": tls, "basic_auth_users": dict(users or {})}
        (self._folder / "web.yaml").write_text(yaml.safe_dump(settings))

    def scrape(self, *targets: str, jobs: Sequence[Mapping[str, object]] = ()) -> None:
        """Name the targets, before `start`, where they had to be given this server's URL first. `jobs` are others."""
        config = {
            "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
            "rule_files": [str(file) for file in self._rules],
            "scrape_configs": [{"job_name": "powerplan", "static_configs": [{"targets": list(targets)}]}, *jobs],
        }
        (self._folder / "prometheus.yaml").write_text(yaml.safe_dump(config))

    def back_fill(self, series: Mapping[str, Iterable[tuple[float, float]]]) -> None:
        """Add history, before `start`: (epoch seconds, value) in order of time, for each `name{label="value"}`."""
        lines = [f"{name} {value} {time}\n" for name in sorted(series) for time, value in series[name]]
        file = self._folder / "history.txt"
        file.write_text("".join(lines) + "# EOF\n")
        blocks = ["tsdb", "create-blocks-from", "openmetrics", "--max-block-duration=1500h"]
        run([tool("promtool"), *blocks, file, self._folder / "data"])

    def start(self) -> None:
        super().start()
        self.wait_until(lambda: self._get("/-/ready").status == 200)

    def get(self, path: str, **parameters: object) -> Any:
        """The data of an answer from /api/v1/."""
        answer = json.loads(self._get(f"/api/v1/{path}", **parameters).data)
        if answer["status"] != "success":
            raise ValueError(f"{parameters}: {answer['error']}")
        return answer["data"]

    def query(self, expression: str, **parameters: object) -> list[tuple[dict[str, str], float]]:
        """The labels and value of each series of an instant query."""
        result = self.get("query", query=expression, **parameters)["result"]
        return [(series["metric"], float(series["value"][1])) for series in result]

    def _get(self, path: str, **parameters: object) -> urllib3.BaseHTTPResponse:
        fields = {key: str(value) for key, value in parameters.items()}
        try:
            return self._http.request("GET", self.url + path, fields=fields, timeout=60)
        except urllib3.exceptions.HTTPError as error:
            raise ConnectionError(str(error)) from error
