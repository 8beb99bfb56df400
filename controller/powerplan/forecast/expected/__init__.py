"""The point forecast: a regression on recent values and seasonal curves."""
