"""Estimators of small probabilities. They see batched functions of random numbers, never a structure."""
