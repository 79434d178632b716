"""What a careful researcher would write without this package."""

from collections.abc import Iterator

import numba
import numpy as np

from tests import reference

TABLE1_THETA = np.array([0.5, 0.4, 0.4, 0.6])
BURN_IN = 500


@numba.njit
def recursion(eta: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """The model at order one."""
    alpha, omega, plus, minus = theta
    y, last = np.empty(len(eta)), 0.0
    for t in range(len(eta)):
        y[t] = last = alpha * last + eta[t] * (omega + plus * max(last, 0.0) - minus * min(last, 0.0))
    return y


def draw(rng: np.random.Generator, law: str, size: int) -> np.ndarray:
    """Table 1's standardized innovations."""
    if law == "normal":
        return rng.standard_normal(size)
    x = rng.standard_t(5, size)
    if law == "t5":
        return x * np.sqrt(3 / 5)
    xi = 1 / 1.2
    mean = 4 * np.sqrt(5) / (3 * np.pi) * (xi - 1 / xi)
    variance = 5 / 3 * (xi**2 - 1 + xi**-2) - mean**2
    return (np.abs(x) * np.where(rng.random(size) < xi**2 / (1 + xi**2), xi, -1 / xi) - mean) / np.sqrt(variance)


def table1_series(reps: int) -> Iterator[np.ndarray]:
    """Every series of Table 1, from one generator, so that the peer pays nothing for seeding."""
    rng = np.random.default_rng(1)
    for law in ("normal", "t5", "skewt"):
        for n in (500, 1000, 2000):
            for _ in range(reps):
                yield recursion(draw(rng, law, BURN_IN + n), TABLE1_THETA)[BURN_IN:]


def table1(reps: int, ftol: float) -> list[np.ndarray]:
    """Simulate, fit with SciPy, and take the sandwich."""
    errors = []
    for y in table1_series(reps):
        theta = reference.lbfgsb(y, 1, ftol=ftol)[0]
        errors.append(np.sqrt(np.diag(reference.covariance(theta, *reference.design(y, 1)))))
    return errors


def rolling_quantiles(y: np.ndarray, order: int, window: int, levels: list[float], ftol: float) -> np.ndarray:
    """The SciPy fit in each window, and its forecast."""
    forecasts = []
    for end in range(window, len(y)):
        theta = reference.lbfgsb(y[end - window : end], order, ftol=ftol)[0]
        _, lags, _ = data = reference.design(y[end - window : end + 1], order)
        eta, scale = reference.residuals(theta, *data)
        forecasts.append(lags[-1] @ theta[:order] + scale[-1] * np.quantile(eta[:-1], levels))
    return np.array(forecasts)
