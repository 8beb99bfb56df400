"""Values over time: slots, and the reader of series files."""
