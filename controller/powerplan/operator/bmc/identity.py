"""Whether a BMC's system is a given Node, by their UUIDs."""

from enum import StrEnum
from uuid import UUID

# What firmware reports when the maker has set nothing. Many boards share each.
_PLACEHOLDERS = frozenset(
    UUID(text).bytes
    for text in (
        "00000000-0000-0000-0000-000000000000",
        "ffffffff-ffff-ffff-ffff-ffffffffffff",
        "fefefefe-fefe-fefe-fefe-fefefefefefe",
        "03000200-0400-0500-0006-000700080009",
        "12345678-1234-5678-90ab-cddeefaabbcc",
        "4c4c4544-0000-2010-8020-80c04f202020",
    )
)


class Match(StrEnum):
    SAME = "Same"
    DIFFERENT = "Different"
    CANNOT_TELL = "CannotTell"


def same_machine(bmc_uuid: str | None, node_uuid: str | None) -> Match:
    bmc, node = _byte_orders(bmc_uuid), _byte_orders(node_uuid)
    if not bmc or not node:
        return Match.CANNOT_TELL
    return Match.SAME if bmc & node else Match.DIFFERENT


def _byte_orders(text: str | None) -> set[bytes]:
    """RFC 4122's order, SMBIOS's with three fields reversed, and IPMI's with all reversed. None if it names nothing."""
    try:
        uuid = UUID((text or "").strip())
    except ValueError:
        return set()
    orders = {uuid.bytes, uuid.bytes_le, uuid.bytes[::-1], uuid.bytes_le[::-1]}
    return set() if orders & _PLACEHOLDERS else orders
