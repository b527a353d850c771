"""The test cases, run on the host, an emulated CPU or a board; and what they cover."""
