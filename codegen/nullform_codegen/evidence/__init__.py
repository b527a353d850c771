"""Checks on the C: bit-for-bit trials, proof, MISRA, measured accuracy and cost."""
