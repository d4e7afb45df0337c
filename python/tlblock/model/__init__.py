"""The channel model: taps that repeat with the mains cycle."""
