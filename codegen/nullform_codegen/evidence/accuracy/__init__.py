"""The fixed point's error: its bound, its measurement, and the smallest receiver."""
