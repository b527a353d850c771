"""Recorded ADC samples, and a board's own log of its outputs."""
