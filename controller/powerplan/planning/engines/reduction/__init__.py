"""Make the problem smaller, and put it in the form on which the methods work."""
