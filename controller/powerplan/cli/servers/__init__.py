"""`powerplan servers`, and the ServerPool that `powerplan init --servers` prints."""
