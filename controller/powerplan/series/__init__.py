"""Values over time: slots, file readers and the forecaster."""
