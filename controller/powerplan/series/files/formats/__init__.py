"""From the text of a CSV or JSON file to a table of cells."""
