"""What is observed of a plan, and what is remembered of it."""
