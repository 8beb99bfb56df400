"""The `powerplan` command."""
