"""Which proxy the environment names for a server, by kubectl's rules. Python's own do not know CIDR blocks."""

import contextlib
from collections.abc import Mapping
from ipaddress import ip_address, ip_network
from urllib.parse import urlsplit


def proxy_for(server: str, environment: Mapping[str, str]) -> str | None:
    def setting(name: str) -> str:
        return environment.get(name.upper()) or environment.get(name) or ""

    url = urlsplit(server)
    host, port = url.hostname or "", url.port or (443 if url.scheme == "https" else 80)
    direct = ["localhost", "127.0.0.0/8", "::1", *setting("no_proxy").lower().split(",")]
    if not (proxy := setting(f"{url.scheme}_proxy")) or any(_covers(each.strip(), host, port) for each in direct):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"


def _covers(entry: str, host: str, port: int) -> bool:
    """An entry is *, a block, or an address or a domain with an optional port. A leading dot means subdomains only."""
    if entry == "*":
        return True
    name, _, only_port = entry.rpartition(":") if entry.count(":") == 1 or "]:" in entry else (entry, "", "")
    if not name or only_port not in ("", str(port)):
        return False
    with contextlib.suppress(ValueError):
        address = ip_address(host)
        try:
            return address in ip_network(name.strip("[]"), strict=False)
        except ValueError:
            return False
    name = name.removeprefix("*") if name.startswith("*.") else name
    return host.endswith(name) if name.startswith(".") else host == name or host.endswith(f".{name}")
