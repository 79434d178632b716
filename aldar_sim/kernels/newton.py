"""The QMLE by the projected Newton method of Bertsekas (1982).

A restricted model is a `tie` vector: θ[k] is free parameter number tie[k], or is held at zero if tie[k] < 0.
"""

import math
from typing import NamedTuple

import numpy as np

from aldar_sim.kernels import status
from aldar_sim.kernels.jit import Floats, Ints, helper, kernel, use_widest_vectors, vectorized
from aldar_sim.kernels.likelihood import (
    BLOCK,
    SCRATCH_ROWS,
    evaluate,
    mean_and_scale,
    scale_blocks,
    sum_of_logs,
)
from aldar_sim.kernels.linalg import cholesky, solve

OMEGA_FLOOR = 1e-8  # as a share of the data's typical size
_NEAR_BOUND = 1e-2
_ARMIJO = 1e-4
# The KKT residual in the Hessian's metric, which is twice the likelihood left to gain. The step that
# passes this test is still taken, and that squares the error.
_TOLERANCE = 1e-7
_MAX_ITERATIONS = 1000  # most fits take six; a short series can creep past a saddle for hundreds
_MAX_HALVINGS = 40

# Columns of the result, after θ.
LOGLIKELIHOOD, FLOOR, ITERATIONS, STATUS = -4, -3, -2, -1


class _Work(NamedTuple):
    rows: Floats
    curvature: Floats
    reduced: Floats
    score: Floats
    lower: Floats
    near: Floats
    step: Floats
    trial: Floats
    gradient: Floats
    place: Ints


@vectorized
def _survey(y: Floats, scratch: Floats) -> tuple[float, int]:
    """The geometric mean of the nonzero |y|, a scale that heavy tails do not move, and the data's status."""
    use_widest_vectors()
    logs, positive, negative, wild, changes = 0.0, 0, 0, 0, 0
    for start in range(0, len(y), BLOCK):
        block = y[start : start + BLOCK]
        for t in range(len(block)):
            size = abs(block[t])
            scratch[t] = size if size > 0.0 else 1.0
            positive += block[t] > 0.0
            negative += block[t] < 0.0
            wild += not size < 1e100
            changes += block[t] != y[0]
        logs += sum_of_logs(scratch[: len(block)])
    typical = math.exp(logs / (positive + negative))
    if wild or typical < 1e-100:
        return typical, status.OUT_OF_RANGE
    if not changes:
        return typical, status.CONSTANT
    return typical, status.OK if positive and negative else status.ONE_SIGNED


@helper
def _newton_step(theta: Floats, tie: Ints, work: _Work) -> float:
    """Set the step and return the gain that it promises, or NaN if the free block is not positive definite.

    A parameter near its bound and pushed against it is active: it heads for the bound. The others take
    the Newton step of their own block.
    """
    size, gradient, place, reduced = len(theta), work.gradient, work.place, work.reduced
    free, gain = 0, 0.0
    for k in range(size):
        place[k], work.step[k] = -1, 0.0
        if tie[k] < 0:
            continue
        slope, bend, leader = 0.0, 0.0, k
        for j in range(size):
            if tie[j] == tie[k]:
                slope += work.score[j]
                bend += work.curvature[j, j]
                leader = min(leader, j)
        room = theta[k] - work.lower[k]
        if slope <= 0.0 and room <= work.near[k] and room * bend <= -slope:
            work.step[k] = -room
            gain -= room * work.score[k]
        elif leader < k:
            place[k] = place[leader]
        else:
            place[k], gradient[free] = free, slope
            free += 1
    for i in range(free):
        for j in range(free):
            reduced[i, j] = 0.0
    for k in range(size):
        for j in range(size):
            if place[k] >= place[j] >= 0:
                reduced[place[k], place[j]] += work.curvature[k, j]
    if not cholesky(reduced, free):
        return math.nan
    gain += solve(reduced, free, gradient)
    for k in range(size):
        if place[k] >= 0:
            work.step[k] = gradient[place[k]]
    return gain


@helper
def _project(theta: Floats, length: float, work: _Work, out: Floats) -> None:
    for k in range(len(theta)):
        out[k] = max(theta[k] + length * work.step[k], work.lower[k])


@helper
def _climb(
    y: Floats, first: int, theta: Floats, tie: Ints, exact: bool, work: _Work
) -> tuple[float, int, int]:
    """Move θ to a local maximum. Return the likelihood, the number of steps and the status."""
    rows, score, curvature = work.rows, work.score, work.curvature
    value = evaluate(y, first, theta, exact, rows, score, curvature)[0]
    for iteration in range(1, _MAX_ITERATIONS + 1):
        gain = _newton_step(theta, tie, work) if exact else math.nan
        if gain < _TOLERANCE:
            _project(theta, 1.0, work, theta)
            return value + 0.5 * gain, iteration, status.OK
        if math.isnan(gain):
            # Fisher scoring: Σ is positive definite wherever the model is identified.
            if exact:
                evaluate(y, first, theta, not exact, rows, score, curvature)
            scale_blocks(curvature, 0.0, 2.0, curvature)
            gain = _newton_step(theta, tie, work)
            if math.isnan(gain):
                return value, iteration, status.SINGULAR
        exact, length = True, 1.0
        while True:
            _project(theta, length, work, work.trial)
            reached = evaluate(y, first, work.trial, exact, rows, score, curvature)[0]
            if reached - value >= _ARMIJO * length * gain or (gain < _TOLERANCE and reached > value - gain):
                break
            length *= 0.5
            if length < 0.5**_MAX_HALVINGS:
                return value, iteration, status.STALLED
        _project(theta, length, work, theta)
        value = reached
    return value, _MAX_ITERATIONS, status.ITERATION_LIMIT


@helper
def _collapsed(y: Floats, first: int, theta: Floats, floor: float, rows: Floats) -> bool:
    """Whether some σ_t rests on the floor of ω alone, so that only the floor keeps the likelihood finite."""
    for t in range(first, len(y)):
        mean_and_scale(y, t, theta, rows[0][:1], rows[1][:1])
        if rows[1, 0] < 10.0 * floor:
            return True
    return False


@kernel
def maximize(series: Floats, first: int, tie: Ints, starts: Floats) -> Floats:
    """Fit each row of `series` from the same row of `starts`, or from a neutral point if there are no rows.

    A row of the result is θ, then the columns LOGLIKELIHOOD, FLOOR (of ω), ITERATIONS and STATUS.
    """
    size, order = len(tie), len(tie) // 3
    squares, vectors = np.empty((2, size, size)), np.empty((6, size))
    work = _Work(
        np.empty((SCRATCH_ROWS, BLOCK)), squares[0], squares[1],
        vectors[0], vectors[1], vectors[2], vectors[3], vectors[4], vectors[5], np.empty(size, np.int64),
    )  # fmt: skip
    results = np.empty((len(series), size + 4))
    for r in range(len(series)):
        y, result, theta = series[r], results[r], results[r][:size]
        typical, outcome = _survey(y, work.rows[0])
        for k in range(size):
            work.lower[k], work.near[k] = (-math.inf if k < order else 0.0), _NEAR_BOUND
            theta[k] = starts[r, k] if len(starts) else 0.5 / order if k > order and tie[k] >= 0 else 0.0
        floor = OMEGA_FLOOR * typical
        work.lower[order], work.near[order] = floor, _NEAR_BOUND * typical
        theta[order] = max(theta[order], floor) if len(starts) else 1.2 * typical
        value, iterations = math.nan, 0
        if outcome == status.OK:
            value, iterations, outcome = _climb(y, first, theta, tie, len(starts) > 0, work)
            if theta[order] < 10.0 * floor and _collapsed(y, first, theta, floor, work.rows):
                outcome = status.COLLAPSED
        result[LOGLIKELIHOOD], result[FLOOR] = value, floor
        result[ITERATIONS], result[STATUS] = iterations, outcome
    return results
