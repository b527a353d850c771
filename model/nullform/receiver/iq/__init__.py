"""The I/Q receiver, which finds the carrier, locks to it and demodulates coherently."""
