"""From values at instants to an evenly spaced series."""
