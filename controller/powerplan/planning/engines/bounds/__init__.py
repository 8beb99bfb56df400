"""Relaxations, the lower bounds that they prove, and the counts that can be ruled out."""
