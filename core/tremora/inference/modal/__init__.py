"""Modes from the response alone, and their comparison with a model's."""
