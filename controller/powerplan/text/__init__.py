"""How people write durations, times and files."""
