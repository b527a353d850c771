"""A detector receiver whose square law is arithmetic, for a signal with no carrier."""
