"""Proofs and time bounds on Cortex-M machine code. Nothing here knows of receivers."""
