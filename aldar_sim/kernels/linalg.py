"""Small dense algebra. At these sizes a call into LAPACK costs more than the arithmetic."""

import math

from aldar_sim.kernels.jit import Floats, helper, use_widest_vectors, vectorized

# A pivot that has lost this share of its diagonal entry is rounding noise. Being relative, it ignores units.
_SMALLEST_PIVOT = 1e-11


@helper
def cholesky(matrix: Floats, size: int) -> bool:
    """Overwrite the lower triangle of the leading block with its factor. False unless positive definite."""
    for j in range(size):
        for i in range(j, size):
            entry = matrix[i, j]
            for k in range(j):
                entry -= matrix[i, k] * matrix[j, k]
            if i > j:
                matrix[i, j] = entry / matrix[j, j]
            elif entry > _SMALLEST_PIVOT * abs(matrix[j, j]):
                matrix[j, j] = math.sqrt(entry)
            else:
                return False
    return True


@helper
def solve(factor: Floats, size: int, x: Floats) -> float:
    """Overwrite x with A⁻¹x, given the Cholesky factor of A, and return x'A⁻¹x."""
    form = 0.0
    for i in range(size):
        for k in range(i):
            x[i] -= factor[i, k] * x[k]
        x[i] /= factor[i, i]
        form += x[i] * x[i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            x[i] -= factor[k, i] * x[k]
        x[i] /= factor[i, i]
    return form


@helper
def invert(matrix: Floats, inverse: Floats) -> float:
    """Invert a positive definite matrix, which is overwritten, and return its log determinant.

    For any other matrix, the inverse and the determinant are NaN.
    """
    size = len(matrix)
    if not cholesky(matrix, size):
        matrix[0, 0] = math.nan  # the solves carry it to every entry
    log_det = 0.0
    for i in range(size):
        for j in range(size):
            inverse[i, j] = 1.0 if i == j else 0.0
        solve(matrix, size, inverse[i])
        log_det += 2.0 * math.log(matrix[i, i])
    return log_det


@helper
def inverse_form(matrix: Floats, x: Floats) -> float:
    """x'A⁻¹x, or NaN unless A is positive definite. Both arguments are overwritten."""
    return solve(matrix, len(x), x) if cholesky(matrix, len(x)) else math.nan


@vectorized
def dot(a: Floats, b: Floats) -> float:
    """The inner product over the length of `a`."""
    use_widest_vectors()
    total = 0.0
    for t in range(len(a)):
        total += a[t] * b[t]
    return total


@helper
def sandwich(bread: Floats, meat: Floats, scratch: Floats, out: Floats) -> None:
    """out = bread · meat · bread', for a symmetric meat."""
    for i in range(len(bread)):
        for k in range(len(meat)):
            scratch[k] = dot(meat[k], bread[i])
        for j in range(i + 1):
            out[i, j] = out[j, i] = dot(bread[j], scratch)
