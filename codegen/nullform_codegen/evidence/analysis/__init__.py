"""What is shown without running the C: by Frama-C, by cppcheck and by the prover."""
