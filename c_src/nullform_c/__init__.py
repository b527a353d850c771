"""The C templates and test harness, installed as package data."""
