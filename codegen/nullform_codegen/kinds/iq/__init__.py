"""The C, test cases, cost runs and carrier study of an I/Q receiver."""
