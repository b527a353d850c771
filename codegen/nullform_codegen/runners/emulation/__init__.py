"""The C under Unicorn, and what watches, interrupts and meters it there."""
