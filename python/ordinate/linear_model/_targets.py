"""One target or several, each with a fit of its own."""

from dataclasses import replace

import numpy as np

from .._estimator import Estimator, mean_gap
from .._solving import Fits, Path, solve
from .._task import SQUARED, Data, Parts, Task


def fit_each_target(estimator: Estimator, X: Data, task: Task, penalties: Path) -> Fits:
    """Fits each of the task's targets under its own of the `penalties`. Several give attributes by target."""
    if len(penalties) == 1:
        estimator._keep(fits := solve(X, task, penalties), task)
        estimator.intercept_ = estimator.intercept_.reshape(task.targets.shape[1:])[()]
        return fits
    if (start := task.start) is not None and len(start.coefficients) != len(penalties):
        raise ValueError(f"warm_start has {len(start.coefficients)} targets, but y has {len(penalties)}")
    if start is None and task.loss == SQUARED:
        fits = solve(X, replace(task, separate=True), penalties)
    else:
        each = []
        for at, penalty in enumerate(penalties):
            own = start and Parts(start.loss, start.coefficients[[at]], start.intercepts[[at]])
            weights = task.weights if task.weights is None or task.weights.ndim == 1 else task.weights[:, at]
            each.append(solve(X, replace(task, targets=task.targets[:, at], weights=weights, start=own), [penalty]))
        fits = replace(
            each[0],
            coefficients=np.concatenate([own.coefficients for own in each]),
            intercepts=np.concatenate([own.intercepts for own in each]),
            certificates=[own.certificates[0] for own in each],
        )
    estimator.coef_ = fits.coefficients[:, 0]
    estimator.intercept_ = 0.0 if task.options["no_intercept"] else fits.intercepts[:, 0]
    estimator.certificate_ = fits.certificates
    estimator.dual_gap_ = np.array([mean_gap(fit, 1) for fit in fits.certificates]) / task.total
    estimator.n_iter_ = [fit.iterations for fit in fits.certificates]
    estimator._loss = task.loss
    return fits
