"""The ServerPool that `powerplan init --servers FILE` prints."""

import json
import re

from powerplan.api.base import API_VERSION
from powerplan.api.server_pool import KIND
from powerplan.cli.servers.inventory import Entry, read_inventory
from powerplan.text.decode import read_bytes, source_name

_HEAD = f"""\
# 1. Put the BMCs' login, and the CA of their certificates, in a Secret in the operator's namespace:
#      kubectl create secret generic bmc -n NAMESPACE --from-file=username --from-file=password --from-file=ca.crt
# 2. See that each BMC is its Node's:  powerplan servers check --file THIS_FILE
# 3. Apply this file. Nothing is switched, even by a PowerPlan, until it has a count:
#      kubectl scale serverpool servers --replicas=N
apiVersion: {API_VERSION}
kind: {KIND}
metadata:
  name: servers
spec:
  servers:
"""


def server_pool_from(path: str) -> str:
    """The manifest for a list of nodes and BMC addresses in a file, or on standard input for `-`."""
    return _HEAD + "".join(map(_server, read_inventory(read_bytes(path), source=source_name(path))))


def _server(entry: Entry) -> str:
    # YAML would take a name such as 010, 1e3 or no for something else.
    plain = re.match(r"[a-z].*[-.\d]", entry.node)
    note = "  # the list names no protocol; for IPMI, write ipmi://" if entry.assumed_redfish else ""
    if entry.address.scheme == "http":
        note = "  # sends the password unencrypted"
    return (
        f"    - node: {entry.node if plain else json.dumps(entry.node)}\n"
        f"      bmc:\n"
        f"        address: {json.dumps(str(entry.address))}{note}\n"
        f"        credentialsName: bmc\n"
    )
