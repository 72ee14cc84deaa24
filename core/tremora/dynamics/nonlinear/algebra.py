"""Sparse rows and symmetric positive definite systems, for `Lanes`."""

from tremora.arrays import Floats, Indices
from tremora.dynamics.lanes import Lanes, load, spread, store
from tremora.dynamics.nonlinear.inlining import inlined


@inlined
def row_sum(starts: Indices, columns: Indices, weights: Floats, row: int, vector: Floats) -> Lanes:
    total = spread(0.0)
    for entry in range(starts[row], starts[row + 1]):
        total = total + load(weights, entry) * load(vector, columns[entry])
    return total


@inlined
def add_row(starts: Indices, columns: Indices, weights: Floats, row: int, factor: Lanes, vector: Floats) -> None:
    for entry in range(starts[row], starts[row + 1]):
        store(vector, columns[entry], load(vector, columns[entry]) + factor * load(weights, entry))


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
