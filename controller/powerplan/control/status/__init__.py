"""A plan's status: its conditions, its figures, and what is read back after a restart."""
