"""The autotrack: from a receiver's outputs to the antenna's commands."""
