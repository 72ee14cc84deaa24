"""Modes from ambient records, as results."""
