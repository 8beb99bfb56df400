"""Methods that find the optimum of what they are given."""
