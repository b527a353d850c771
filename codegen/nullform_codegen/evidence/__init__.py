"""Checks on the C: bit-for-bit cases, proof, MISRA, measured accuracy and cost."""
