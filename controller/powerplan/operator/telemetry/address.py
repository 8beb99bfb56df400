"""An address to listen on."""

from dataclasses import dataclass

from powerplan.errors import InputError


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    @property
    def everywhere(self) -> bool:
        """As for Kubernetes' own programs, either wildcard means IPv4 and IPv6."""
        return self.host in ("0.0.0.0", "::")

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(text: str) -> Address:
    host, colon, port = text.rpartition(":")
    if not colon or not (port.isascii() and port.isdigit()) or int(port) > 65535:
        raise InputError(f"{text!r} is not HOST:PORT; write one such as 127.0.0.1:8080")
    return Address(host.strip("[]") or "0.0.0.0", int(port))
