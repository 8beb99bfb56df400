"""Which nodes can go, with a proof that the scheduler will place their pods."""
