"""What servers really draw: which readings to believe, their sum, and what they imply."""
