"""Reading and switching a server's power through its BMC."""

from powerplan.operator.bmc.client import Bmcs, Timing
from powerplan.operator.bmc.identity import Match, same_machine
from powerplan.operator.bmc.model import Access, Action, BmcError, Credentials, Power, Reading, Reason

__all__ = [
    "Access",
    "Action",
    "BmcError",
    "Bmcs",
    "Credentials",
    "Match",
    "Power",
    "Reading",
    "Reason",
    "Timing",
    "same_machine",
]
