"""Gaussian processes that stand in for a slow model, and for what it gets wrong."""
