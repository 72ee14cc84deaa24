"""Samplers and likelihoods. They work in standard normal space, where every prior is N(0, I), on batched functions."""
