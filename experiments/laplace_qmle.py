"""A Laplace QMLE of the ALDAR model, as a user's plug-in. docs/own-methods.md walks through it."""

import numpy as np
from scipy.optimize import minimize

import aldar_sim


def laplace_qmle(y: np.ndarray, order: int = 1) -> dict:
    """Minimize Σ ln σ_t + |y_t − μ_t| / σ_t, then put σ on the scale of unit-variance innovations."""
    start = aldar_sim.fit(y, order).params
    lags = np.column_stack([y[order - i : len(y) - i] for i in range(1, order + 1)])
    parts = np.column_stack([np.ones(len(lags)), np.maximum(lags, 0), np.maximum(-lags, 0)])

    def residuals(theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scale = parts @ theta[order:]
        return (y[order:] - lags @ theta[:order]) / scale, scale

    def loss(theta: np.ndarray) -> tuple[float, np.ndarray]:
        eta, scale = residuals(theta)
        size = np.sqrt(eta**2 + 1e-4)  # |η|, with its corner rounded for the optimizer
        gradient = np.r_[-(eta / size / scale) @ lags, ((1 - eta**2 / size) / scale) @ parts]
        return np.sum(np.log(scale) + size), gradient

    bounds = [(None, None)] * order + [(1e-3 * start["omega"], None)] + [(0, None)] * (2 * order)
    found = minimize(loss, start.to_numpy(), jac=True, method="L-BFGS-B", bounds=bounds)
    if not found.success:
        raise RuntimeError(f"no convergence: {found.message}")
    # This likelihood makes E|η| = 1, where the paper has Eη² = 1.
    theta = found.x
    theta[order:] *= np.sqrt(np.mean(residuals(theta)[0] ** 2))
    return {"estimate": dict(zip(start.index, theta, strict=True))}
