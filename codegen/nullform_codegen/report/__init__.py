"""Results: as JSON, in words and tables, and on one self-contained page."""
