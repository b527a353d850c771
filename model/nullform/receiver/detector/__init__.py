"""The receiver that reads a square-law, envelope or log detector."""
