"""From a table's columns of times to instants."""
