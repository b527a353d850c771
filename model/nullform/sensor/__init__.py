"""The RF sensor: feed network, weights, and how well they track."""
