"""Make the plan in hand cheaper, proving nothing."""
