"""The design file: its keys, their limits, and reading it."""
