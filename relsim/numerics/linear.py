"""Many small symmetric systems at once, with the batch on the last axis.

LAPACK's batched routines raise on the first bad member; these give NaN for that member alone.
"""

import numpy as np

from relsim.numerics.arrays import Array


def cholesky(matrix: Array) -> Array:
    """Lower L with L·Lᵀ = matrix, shape (k, k, batch). NaN unless safely positive definite."""
    lower = np.zeros_like(matrix)
    for j in range(len(matrix)):
        column = matrix[j:, j] - (lower[j:, :j] * lower[j, :j]).sum(axis=1)
        pivot = np.where(column[0] > 1e-12 * np.abs(matrix[j, j]), column[0], np.nan)
        lower[j:, j] = column / np.sqrt(pivot)
    return lower


def solve_lower(lower: Array, right: Array) -> Array:
    """x with L·x = right. `right` has shape (k, ..., batch)."""
    solution: list[Array] = []
    for i in range(len(lower)):
        solution.append((right[i] - sum(lower[i, j] * solution[j] for j in range(i))) / lower[i, i])
    return np.array(solution)


def solve_upper(lower: Array, right: Array) -> Array:
    """x with Lᵀ·x = right."""
    return solve_lower(lower.swapaxes(0, 1)[::-1, ::-1], right[::-1])[::-1]
