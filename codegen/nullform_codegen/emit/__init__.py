"""Writing the C: decide every width and loop, then render."""
