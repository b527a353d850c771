"""Horn patterns: computed for the built-in reflector, or read from files."""
