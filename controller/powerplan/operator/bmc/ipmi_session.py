"""An IPMI 2.0 session: pyghmi's login, integrity checks and encryption, over a socket of our own.

pyghmi's own transport blocks, shares its locks among all BMCs, and sends a command again when the answer is late.
"""

import asyncio
import hashlib
import os
import socket
import struct
from collections.abc import Callable
from typing import Any

from pyghmi.ipmi.private.session import Session

from powerplan.operator.bmc.model import Access, BmcError, Reason
from powerplan.operator.bmc.resolver import resolve

RESEND_SECONDS = 2.0
_OPERATOR = 3  # the least privilege that may switch power
_APPLICATION, _SET_PRIVILEGE, _CLOSE_SESSION = 0x06, 0x3B, 0x3C
_RAKP_HMAC_SHA1 = 1
_RMCP_HEADER = b"\x06\x00\xff\x07"


class _Codec(Session):  # type: ignore[misc]
    """pyghmi's state machine, with every method that touches its sockets, threads or registries replaced."""

    def __new__(cls, *_: object) -> "_Codec":
        return object.__new__(cls)

    def __init__(self, access: Access, transmit: Callable[[bytes], None]) -> None:
        self.forbidsock = ()
        self.transmit = transmit
        self.failure: str | None = None
        credentials = access.credentials
        user, password = (
            text.encode(errors="surrogateescape") for text in (credentials.username, credentials.password)
        )
        if len(user) > 16 or len(password) > 20:
            raise BmcError(Reason.UNAUTHORIZED, "IPMI allows 16 bytes for a username and 20 for a password")
        super().__init__(access.address.host, user, password, onlogon=self.onlogon, privlevel=_OPERATOR)

    def _assignsocket(self, **_: object) -> None:
        pass

    def _xmit_packet(self, *_: object, **__: object) -> None:
        if self.sequencenumber:  # zero is for packets outside a session
            self.sequencenumber += 1
        self.transmit(bytes(self.netpacket))

    def _got_rmcp_response(self, data: bytearray) -> None:
        # Some BMCs answer an offer of SHA-256 by choosing SHA-1, which pyghmi would not notice.
        if data[1] == 0 and data[16] == _RAKP_HMAC_SHA1:
            self.attemptedhash, self.currhashlib, self.currhashlen = 1, hashlib.sha1, 12
        super()._got_rmcp_response(data)

    def _get_session_challenge(self) -> None:
        self.failure = "MD5"

    def _req_priv_level(self) -> None:
        self.logged = 1

    def onlogon(self, parameter: dict[str, str]) -> None:
        self.failure = parameter.get("error")


class IpmiSession:
    def __init__(self, access: Access) -> None:
        self._access = access
        self._socket: socket.socket | None = None
        self._codec: Any = None

    async def open(self) -> None:
        # Of a name's addresses, IPv4 is the one on which a BMC is likeliest to speak IPMI.
        ip = min(await resolve(self._access.address.host), key=lambda ip: ":" in ip)
        try:
            self._socket = socket.socket(socket.AF_INET6 if ":" in ip else socket.AF_INET, socket.SOCK_DGRAM)
            self._socket.setblocking(False)
            self._socket.connect((ip, self._access.address.port))
        except OSError as error:
            raise _unreachable(error) from None
        codec = self._codec = _Codec(self._access, self._transmit)
        patience = RESEND_SECONDS
        while not await self._receive(lambda: codec.logged or codec.failure, patience):
            # BMCs take a step of the login badly if it comes twice, so it starts over, with more time for a slow one.
            patience *= 2
            codec.login()
        if codec.failure:
            raise _login_error(codec.failure)
        code, _ = await self.ask(_APPLICATION, _SET_PRIVILEGE, bytes([_OPERATOR]))
        if code:
            raise BmcError(Reason.UNAUTHORIZED, "the account lacks IPMI's Operator privilege")

    async def ask(self, function: int, command: int, data: bytes = b"", *, once: bool = False) -> tuple[int, bytes]:
        """The completion code and the data. UDP loses packets, so it asks until it is cancelled, unless `once`."""
        answers: list[dict[str, Any]] = []
        self._codec.ipmicallback = answers.append
        self._codec._send_ipmi_net_payload(function, command, data)
        while not await self._receive(lambda: answers, None if once else RESEND_SECONDS):
            self._codec.send_payload()
        return answers[0]["code"], bytes(answers[0]["data"])

    def close(self) -> None:
        try:
            if self._codec and self._codec.logged:
                self._codec.lastpayload = None
                self._codec._send_ipmi_net_payload(
                    _APPLICATION, _CLOSE_SESSION, struct.pack("<I", self._codec.sessionid)
                )
        except BmcError:
            pass  # The BMC drops an idle session after a minute.
        finally:
            if self._socket:
                self._socket.close()
            self._socket = self._codec = None

    def _transmit(self, packet: bytes) -> None:
        assert self._socket
        try:
            self._socket.send(packet)
        except OSError as error:
            raise _unreachable(error) from None

    async def _receive(self, done: Callable[[], object], seconds: float | None) -> bool:
        """Take in packets until `done`, or until none has come for so long."""
        assert self._socket
        while not done():
            # A read that need not wait does not yield, and a flood must not keep the loop from its time-outs.
            await asyncio.sleep(0)
            try:
                async with asyncio.timeout(seconds):
                    packet = await asyncio.get_running_loop().sock_recv(self._socket, 4096)
            except TimeoutError:
                return False
            except OSError as error:
                raise _unreachable(error) from None
            # Packets in the format of IPMI 1.5 are not signed, so they count only before the login.
            if packet.startswith(_RMCP_HEADER) and (packet[4:5] == b"\x06" or not self._codec.sessioncontext):
                try:
                    self._codec._handle_ipmi_packet(bytearray(packet), qent=(None, None, None))
                except (LookupError, ValueError, TypeError, struct.error):
                    raise BmcError(Reason.BAD_ANSWER, "the BMC's answer is not valid IPMI") from None
        return True


def _unreachable(error: OSError) -> BmcError:
    return BmcError(Reason.UNREACHABLE, f"cannot reach the BMC: {os.strerror(error.errno or 0)}")


def _login_error(failure: str) -> BmcError:
    """`failure` is from pyghmi's tables of codes, and holds nothing that the BMC or the user wrote."""
    if "MD5" in failure:
        return BmcError(Reason.UNSUPPORTED, "the BMC does not offer IPMI 2.0")
    if "password" in failure or ("RAKP" in failure and "resources" not in failure):
        return BmcError(Reason.UNAUTHORIZED, f"the BMC refused the username or password ({failure})")
    return BmcError(Reason.REFUSED, f"the BMC refused a session ({failure})")
