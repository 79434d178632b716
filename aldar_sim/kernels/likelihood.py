"""The Gaussian quasi-likelihood (equation 3.1), its score and its curvature.

Here θ is always the full vector (α₁..α_p, ω, β₁₊..β_p₊, β₁₋..β_p₋), and the sums run over y[first:].
Every regressor is a lag of y or a part of one, so no design matrix is built: each loop reads lags of y,
splits them in registers, and keeps all the sums that those lags enter.
"""

import math

import numpy as np

from aldar_sim.kernels.jit import Floats, helper, use_widest_vectors, vectorized

BLOCK = 512  # points at a time: the scratch rows stay in the L1 cache
SCRATCH_ROWS = 5
# The rows of the scratch: the derivatives of ℓ_t in the conditional mean μ_t and scale σ_t.
_MEAN, _SCALE, _MEAN_MEAN, _MEAN_SCALE, _SCALE_SCALE = range(SCRATCH_ROWS)


@vectorized
def parts(y: float) -> tuple[float, float]:
    """y⁺ and −y⁻."""
    plus = y if y > 0.0 else 0.0
    return plus, plus - y


@vectorized
def mean_and_scale(y: Floats, first: int, theta: Floats, mean: Floats, scale: Floats) -> None:
    """μ_t and σ_t for t = first, first + 1, ..., as many as `mean` holds."""
    use_widest_vectors()
    order = len(theta) // 3
    omega = theta[order]
    for i in range(order):
        lag = y[first - 1 - i :]
        alpha, beta_plus, beta_minus = theta[i], theta[order + 1 + i], theta[2 * order + 1 + i]
        for t in range(len(mean)):
            plus, minus = parts(lag[t])
            mean[t] = (mean[t] if i else 0.0) + alpha * lag[t]
            scale[t] = (scale[t] if i else omega) + beta_plus * plus + beta_minus * minus


@vectorized
def sum_of_logs(x: Floats) -> float:
    """Σ ln x for at most 1,000 positive numbers, with one logarithm.

    The exponents are added and the mantissas multiplied. Those lie in [1, 2), so nothing overflows.
    """
    use_widest_vectors()
    exponent, product = 0, 1.0
    for t in range(len(x)):
        bits = np.float64(x[t]).view(np.int64)
        exponent += (bits >> 52) - 1023
        product *= np.int64(bits & (2**52 - 1) | 1023 << 52).view(np.float64)
    return exponent * math.log(2.0) + math.log(product)


@vectorized
def _weigh(y: Floats, observed: bool, rows: Floats, score: Floats, curvature: Floats) -> tuple[float, ...]:
    """Turn μ_t and σ_t in `rows` into derivatives, add ω's own sums, and return Ση², Ση³ and Ση⁴."""
    use_widest_vectors()
    d_omega = dd_omega = squares = cubes = fourths = 0.0
    for t in range(len(y)):
        precision = 1.0 / rows[_SCALE, t]
        eta = (y[t] - rows[_MEAN, t]) * precision
        eta2, weight = eta * eta, precision * precision
        d_scale = (eta2 - 1.0) * precision
        dd_scale = (3.0 * eta2 - 1.0) * weight if observed else weight
        rows[_MEAN, t] = eta * precision
        rows[_SCALE, t] = d_scale
        rows[_MEAN_MEAN, t] = weight
        rows[_MEAN_SCALE, t] = 2.0 * eta * weight if observed else weight
        rows[_SCALE_SCALE, t] = dd_scale
        d_omega += d_scale
        dd_omega += dd_scale
        squares += eta2
        cubes += eta2 * eta
        fourths += eta2 * eta2
    omega = len(score) // 3
    score[omega] += d_omega
    curvature[omega, omega] += dd_omega
    return squares, cubes, fourths


@vectorized
def _add_lag(lag: Floats, i: int, rows: Floats, score: Floats, curvature: Floats) -> None:
    """The sums of one lag: its score, and its curvature with ω and with itself (where y⁺y⁻ = 0)."""
    use_widest_vectors()
    a = p = m = aa = aw = pw = mw = ap = am = pp = mm = 0.0  # a: α, w: ω, p: β₊, m: β₋
    for t in range(len(lag)):
        y = lag[t]
        plus, minus = parts(y)
        cross, dd_scale = rows[_MEAN_SCALE, t] * y, rows[_SCALE_SCALE, t]
        a += rows[_MEAN, t] * y
        p += rows[_SCALE, t] * plus
        m += rows[_SCALE, t] * minus
        aa += rows[_MEAN_MEAN, t] * y * y
        aw += cross
        ap += cross * plus
        am += cross * minus
        pw += dd_scale * plus
        mw += dd_scale * minus
        pp += dd_scale * plus * plus
        mm += dd_scale * minus * minus
    order = len(score) // 3
    up, down = order + 1 + i, 2 * order + 1 + i
    score[i] += a
    score[up] += p
    score[down] += m
    curvature[i, i] += aa
    curvature[i, order] += aw
    curvature[i, up] += ap
    curvature[i, down] += am
    curvature[order, up] += pw
    curvature[order, down] += mw
    curvature[up, up] += pp
    curvature[down, down] += mm


@vectorized
def _add_lag_pair(lag_i: Floats, lag_j: Floats, i: int, j: int, rows: Floats, curvature: Floats) -> None:
    """The curvature between lags i < j."""
    use_widest_vectors()
    aa = ap = am = pa = ma = pp = pm = mp = mm = 0.0
    for t in range(len(lag_i)):
        y_i, y_j = lag_i[t], lag_j[t]
        plus_i, minus_i = parts(y_i)
        plus_j, minus_j = parts(y_j)
        cross, dd_scale = rows[_MEAN_SCALE, t], rows[_SCALE_SCALE, t]
        aa += rows[_MEAN_MEAN, t] * y_i * y_j
        ap += cross * y_i * plus_j
        am += cross * y_i * minus_j
        pa += cross * y_j * plus_i
        ma += cross * y_j * minus_i
        pp += dd_scale * plus_i * plus_j
        pm += dd_scale * plus_i * minus_j
        mp += dd_scale * minus_i * plus_j
        mm += dd_scale * minus_i * minus_j
    order = len(curvature) // 3
    up, down = order + 1, 2 * order + 1
    curvature[i, j] += aa
    curvature[i, up + j] += ap
    curvature[i, down + j] += am
    curvature[j, up + i] += pa
    curvature[j, down + i] += ma
    curvature[up + i, up + j] += pp
    curvature[up + i, down + j] += pm
    curvature[up + j, down + i] += mp
    curvature[down + i, down + j] += mm


@helper
def evaluate(
    y: Floats, first: int, theta: Floats, observed: bool, rows: Floats, score: Floats, curvature: Floats
) -> tuple[float, float, float]:
    """Fill the score and the curvature; return L(θ) without its constant, and κ₁ and κ₂ of the residuals.

    If `observed`, the curvature is minus the exact Hessian. If not, it is Σ z_t z_t'/σ_t² with
    z_t = (Y_{t-1}, X_{t-1}), of which the paper's Σ and Ω are multiples, block by block.
    """
    size = len(theta)
    for i in range(size):
        score[i] = 0.0
        for j in range(i, size):
            curvature[i, j] = 0.0
    value = third = fourth = 0.0
    for start in range(first, len(y), BLOCK):
        count = min(BLOCK, len(y) - start)
        scale = rows[_SCALE][:count]
        mean_and_scale(y, start, theta, rows[_MEAN][:count], scale)
        value -= sum_of_logs(scale)
        squares, cubes, fourths = _weigh(y[start : start + count], observed, rows, score, curvature)
        value -= 0.5 * squares
        third += cubes
        fourth += fourths
        for i in range(size // 3):
            lag = y[start - 1 - i : start - 1 - i + count]
            _add_lag(lag, i, rows, score, curvature)
            for j in range(i + 1, size // 3):
                _add_lag_pair(lag, y[start - 1 - j :], i, j, rows, curvature)
    for i in range(size):
        for j in range(i):
            curvature[i, j] = curvature[j, i]
    return value, third / (len(y) - first), fourth / (len(y) - first) - 1.0


@helper
def scale_blocks(moments: Floats, cross: float, scale: float, out: Floats) -> None:
    """Multiply the (α, β) blocks by `cross` and the (β, β) block by `scale`: (0, 2) gives Σ, (κ₁, κ₂) Ω."""
    order = len(moments) // 3
    for i in range(len(moments)):
        for j in range(len(moments)):
            factor = cross if (i < order) != (j < order) else 1.0 if i < order else scale
            out[i, j] = factor * moments[i, j]
