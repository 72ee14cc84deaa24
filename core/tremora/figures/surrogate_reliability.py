"""Failure probabilities on a surrogate are drawn as any others are."""

from tremora.figures.reliability import figures

__all__ = ["figures"]
