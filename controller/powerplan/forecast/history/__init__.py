"""What of a history is worth learning from: one unit throughout, and nothing that was a fault or an incident."""
