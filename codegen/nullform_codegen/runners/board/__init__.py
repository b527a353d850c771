"""The C on a user's board: its harness, the serial link, and a session over that."""
