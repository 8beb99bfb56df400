"""The processes that solve, forecast and read files."""
