"""Marks for cases of a parametrised test."""

import pytest


def long_unless(quick, cases):
    """`make test` runs the `quick` ones, and `make validate` the others."""
    return [case if case in quick else pytest.param(case, marks=pytest.mark.long) for case in cases]
