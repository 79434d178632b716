"""Other readings of the paper's two criteria, for the study table2_leads."""

import numpy as np

import aldar_sim


def log_det_hessian(y: np.ndarray, order: int) -> float:
    """ln |det| of the observed Hessian's average at the QMLE, from the derivatives in the paper's appendix."""
    theta = aldar_sim.fit(y, order).params.to_numpy()
    lags = np.column_stack([y[order - i : len(y) - i] for i in range(1, order + 1)])
    parts = np.column_stack([np.ones(len(lags)), np.maximum(lags, 0), np.maximum(-lags, 0)])
    scale = parts @ theta[order:]
    eta = (y[order:] - lags @ theta[:order]) / scale
    lags, parts = lags / scale[:, None], parts / scale[:, None]
    cross = 2 * (lags.T * eta) @ parts
    hessian = np.block([[lags.T @ lags, cross], [cross.T, (parts.T * (3 * eta**2 - 1)) @ parts]])
    return np.linalg.slogdet(hessian / len(eta))[1]


def readings(y: np.ndarray, max_order: int = 5) -> dict:
    """The order that each reading selects."""
    bic1, bic2 = aldar_sim.select_order(y, max_order, sample="paper").table.to_numpy().T
    common1, common2 = aldar_sim.select_order(y, max_order, sample="common").table.to_numpy().T
    p = np.arange(1, max_order + 1)
    constant = (len(y) - p) * np.log(2 * np.pi)
    without_determinant = bic1 - (3 * p + 1) * np.log(2 * np.pi)
    criteria = {
        "BIC1 as printed": bic1,
        "BIC1, 2π kept in L": bic1 + constant,
        "BIC1, common sample": common1,
        "BIC2 as printed": bic2,
        "BIC2, 2π kept in L": bic2 + constant,
        "BIC2, common sample": common2,
        "BIC2, observed Hessian": without_determinant + [log_det_hessian(y, order) for order in p],
        "BIC2, no determinant": without_determinant,
        "BIC2, Σ without its 2": bic2 - (2 * p + 1) * np.log(2),
        "BIC2, 2π kept, Σ without its 2": bic2 + constant - (2 * p + 1) * np.log(2),
    }
    return {"order": {name: values.argmin() + 1 for name, values in criteria.items()}}
