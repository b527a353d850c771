"""The C, test cases and cost runs of a receiver with a detector."""
