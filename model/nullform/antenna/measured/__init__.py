"""Patterns with errors in them: finding the noise, and fitting through it."""
