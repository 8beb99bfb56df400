"""`powerplan servers`, and the ServerPool that `powerplan init --servers` prints."""

from powerplan.cli.servers.command import servers

__all__ = ["servers"]
