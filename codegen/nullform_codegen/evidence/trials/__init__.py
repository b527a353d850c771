"""Bit-for-bit comparison of the C with the integer model."""
