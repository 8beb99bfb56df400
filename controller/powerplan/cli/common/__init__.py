"""What several commands share: options, input, output and figures."""
