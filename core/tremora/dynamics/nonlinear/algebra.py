"""Sparse rows and symmetric positive definite systems, for `Lanes`."""

import numpy as np

from tremora.arrays import Floats, Indices
from tremora.dynamics.compiler import inlined
from tremora.dynamics.lanes import Lanes, load, spread, store
from tremora.dynamics.nonlinear.tables import Pairs


@inlined
def row_sum(pairs: Pairs, weights: Floats, row: int, vector: Floats) -> Lanes:
    total, pair = spread(0.0), np.uint64(row)
    while True:
        first, second = load(weights, (pair, 0)), load(weights, (pair, 1))
        total = total + first * load(vector, pairs[pair, 0]) + second * load(vector, pairs[pair, 1])
        pair = pairs[pair, 2]
        if not pair:
            return total


@inlined
def add_row(pairs: Pairs, weights: Floats, row: int, factor: Lanes, vector: Floats) -> None:
    pair = np.uint64(row)
    while True:
        first, second = pairs[pair, 0], pairs[pair, 1]
        store(vector, first, load(vector, first) + factor * load(weights, (pair, 0)))
        store(vector, second, load(vector, second) + factor * load(weights, (pair, 1)))
        pair = pairs[pair, 2]
        if not pair:
            return


@inlined
def factorise(matrix: Floats, skyline: Indices) -> None:
    """Overwrites the lower triangle with L of L D Lᵀ, and the diagonal with 1 / D. A chain costs only its length."""
    for i in range(len(skyline)):
        for j in range(skyline[i], i + 1):
            left = load(matrix, (i, j))
            for k in range(max(skyline[i], skyline[j]), j):
                left = left - load(matrix, (i, k)) * load(matrix, (j, k)) / load(matrix, (k, k))
            store(matrix, (i, j), 1.0 / left if i == j else left * load(matrix, (j, j)))


@inlined
def solve(factors: Floats, skyline: Indices, vector: Floats) -> None:
    size = len(skyline)
    for i in range(size):
        left = load(vector, i)
        for j in range(skyline[i], i):
            left = left - load(factors, (i, j)) * load(vector, j)
        store(vector, i, left)
    for i in range(size):
        store(vector, i, load(vector, i) * load(factors, (i, i)))
    for i in range(size - 1, 0, -1):
        known = load(vector, i)
        for j in range(skyline[i], i):
            store(vector, j, load(vector, j) - load(factors, (i, j)) * known)


@inlined
def solve_chain(factors: Floats, vector: Floats) -> None:
    """`solve` for a tridiagonal matrix, whose running value can stay in registers."""
    size, known = len(vector), load(vector, 0)
    for i in range(1, size):
        known = load(vector, i) - load(factors, (i, i - 1)) * known
        store(vector, i, known)
    known = known * load(factors, (size - 1, size - 1))
    store(vector, size - 1, known)
    for i in range(size - 2, -1, -1):
        known = load(vector, i) * load(factors, (i, i)) - load(factors, (i + 1, i)) * known
        store(vector, i, known)
