"""The address of a server's BMC, as Metal3 writes it."""

import ipaddress
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Literal
from urllib.parse import unquote, urlsplit

from powerplan.errors import InputError

MAX_ADDRESS_LENGTH = 512
_DEFAULT_PORTS = {"https": 443, "http": 80, "ipmi": 623}
# Metal3's drivers differ in how they boot an image. To switch power they are all plain Redfish.
_REDFISH = re.compile(
    r"(?:redfish(?:-virtualmedia|-uefihttp)?|(?:idrac|ilo5)-(?:redfish|virtualmedia))(?:\+(?P<transport>https?))?"
)
_HOST_NAME = re.compile(r"(?:[a-z0-9_][a-z0-9_-]{0,62}\.)*[a-z0-9_][a-z0-9_-]{0,62}")
_PATH_SEGMENT = re.compile(r"[A-Za-z0-9._~:+=,!$&'()* -]+")
_FORMS = "redfish://HOST/redfish/v1/Systems/ID or ipmi://HOST"


@dataclass(frozen=True)
class Address:
    scheme: Literal["https", "http", "ipmi"]
    host: str
    port: int
    path: str = ""
    """Of the Redfish system. Empty for the BMC's only one."""

    @cached_property
    def endpoint(self) -> str:
        """The BMC itself, which is the same by each protocol on its usual port."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return host if self.port == _DEFAULT_PORTS[self.scheme] else f"{host}:{self.port}"

    @cached_property
    def identity(self) -> str:
        """Equal for two spellings of one address."""
        return self.endpoint + self.path.lower()

    def overlaps(self, other: "Address") -> bool:
        """Whether both name one server. An address with no path stands for the only system of its BMC."""
        return self.identity == other.identity or (self.endpoint == other.endpoint and not (self.path and other.path))

    def __str__(self) -> str:
        scheme = {"https": "redfish", "http": "redfish+http", "ipmi": "ipmi"}[self.scheme]
        return f"{scheme}://{self.endpoint}{self.path.replace(' ', '%20')}"


def parse_address(text: str) -> Address:
    """No error repeats the text, since a password may have been typed into it."""
    text = text.strip()
    if len(text) > MAX_ADDRESS_LENGTH:
        raise InputError(f"a BMC address has at most {MAX_ADDRESS_LENGTH} characters")
    if "@" in text:
        raise InputError("a BMC address must not hold a user or password: put them in the Secret")
    if "?" in text or "#" in text:
        raise InputError("a BMC address takes no query or fragment")
    if not re.fullmatch(r"[!-~]*", text):
        raise InputError("a BMC address must be in ASCII, with no spaces")
    if "://" not in text:
        raise InputError(f"a BMC address starts with its protocol: write {_FORMS}")
    try:
        url = urlsplit(text)
        port = url.port
    except ValueError:
        raise InputError("a BMC address needs a port from 1 to 65535, and brackets around an IPv6 address") from None
    if port == 0:
        raise InputError("a BMC address needs a port from 1 to 65535")
    scheme = _scheme(url.scheme)
    path = _system_path(url.path)
    if path and scheme == "ipmi":
        raise InputError("an ipmi:// address takes no path")
    return Address(scheme, _host(url.hostname or ""), port or _DEFAULT_PORTS[scheme], path)


def _scheme(name: str) -> Literal["https", "http", "ipmi"]:
    if name == "ipmi":
        return "ipmi"
    if redfish := _REDFISH.fullmatch(name):
        return "http" if redfish["transport"] == "http" else "https"
    raise InputError("a BMC address starts with redfish://, redfish+https://, redfish+http:// or ipmi://")


def _host(name: str) -> str:
    try:
        ip = ipaddress.ip_address(name)
    except ValueError:
        name = name.removesuffix(".")
        # The resolver would read 10.1 or 010.0.0.1 as some other IP address.
        if not _HOST_NAME.fullmatch(name) or re.fullmatch(r"\d+|0x[0-9a-f]*", name.rpartition(".")[2]):
            raise InputError(f"a BMC address needs a valid host name or IP address: write {_FORMS}") from None
        return name
    if "%" in name:
        raise InputError("a BMC address takes no IPv6 zone")
    return str(getattr(ip, "ipv4_mapped", None) or ip)


def _system_path(path: str) -> str:
    segments = [unquote(segment) for segment in path.split("/") if segment]
    if any(segment in (".", "..") or not _PATH_SEGMENT.fullmatch(segment) for segment in segments):
        raise InputError("the path of a BMC address must be that of a system, such as /redfish/v1/Systems/1")
    if [segment.lower() for segment in segments] == ["redfish", "v1", "systems"][: len(segments)]:
        return ""
    return "/" + "/".join(segments)
