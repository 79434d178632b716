"""Does the solver find as good a maximum as a tightly converged L-BFGS-B? Run: python -m benchmarks.optima"""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import aldar_sim
from tests import reference

LENGTHS = (50, 100, 200, 500, 2000)
DESIGNS = ("typical", "zero betas", "t3", "edge")


def draw_series(design: str, order: int, n: int, rng: np.random.Generator) -> np.ndarray:
    """A path of a process with random coefficients."""
    alpha, plus, minus = (total * rng.dirichlet(np.ones(order)) for total in (0.5, 0.4, 0.6))
    alpha *= rng.choice([-1, 1], order)
    size = 0.0 if design == "zero betas" else 1.0

    def process() -> aldar_sim.Process:
        return aldar_sim.Process(alpha * max(size, 1), 0.4, plus * size, minus * size)

    # Near the edge of stationarity, a pilot path bursts to ten thousand times omega.
    while design == "edge" and np.abs(process().simulate(2000, rng=0)).max() < 4000:
        size *= 1.02
    return process().simulate(n, "t3" if design == "t3" else "normal", rng)


def trials(repeats: int, lengths: tuple[int, ...] = LENGTHS) -> Iterator[dict[str, object]]:
    """Both solvers on each design, order and length."""
    for d, design in enumerate(DESIGNS):
        for order in range(1, 6):
            for n in lengths:
                for repeat in range(repeats):
                    y = draw_series(design, order, n, np.random.default_rng([d, order, n, repeat]))
                    row = {"design": design, "order": order, "n": n}
                    try:
                        with warnings.catch_warnings(action="ignore"):
                            fit = aldar_sim.fit(y, order)
                    except aldar_sim.InputError:
                        yield row | {"refused": True}
                        continue
                    ours = -reference.loss(fit.params.to_numpy(), *reference.design(y, order))[0]
                    lead = ours - reference.lbfgsb(y, order)[1]
                    yield row | {
                        "refused": False,
                        "not converged": not fit.converged,
                        "ours lower": lead < -1e-6,
                        "SciPy lower": lead > 1e-6,
                    }


if __name__ == "__main__":
    with threadpool_limits(1):
        found = pd.DataFrame(trials(repeats=40)).assign(series=1)
    counts = ["series", "refused", "not converged", "ours lower", "SciPy lower"]
    for factor in ("n", "order", "design"):
        print(found[counts].fillna(0).astype(int).groupby(found[factor]).sum(), end="\n\n")
