"""The one-channel receiver, from the closed form down to its integers."""
