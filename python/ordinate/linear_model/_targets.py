"""One target or several, each with a fit of its own."""

from dataclasses import replace

import numpy as np

from .._estimator import Estimator
from .._solving import Path, solve
from .._task import Data, Parts, Task


def fit_each_target(estimator: Estimator, X: Data, task: Task, penalties: Path) -> None:
    """Fits each of the task's targets under its own of the `penalties`. Several give attributes by target."""
    if len(penalties) == 1:
        estimator._keep(solve(X, task, penalties), task)
        estimator.intercept_ = estimator.intercept_.reshape(task.targets.shape[1:])[()]
        return
    start, all_fits = task.start, []
    if start is not None and len(start.coefficients) != len(penalties):
        raise ValueError(f"warm_start has {len(start.coefficients)} targets, but y has {len(penalties)}")
    columns = task.targets.T
    if start is None and all(any(penalty) for penalty in penalties):
        all_fits.append(solve(X, replace(task, targets=columns[0], further_targets=tuple(columns[1:])), penalties))
    else:
        for at, penalty in enumerate(penalties):
            own = start and Parts(start.loss, start.coefficients[[at]], start.intercepts[[at]])
            all_fits.append(solve(X, replace(task, targets=columns[at], start=own), [penalty]))
    estimator.coef_ = np.concatenate([fits.coefficients[:, 0] for fits in all_fits])
    estimator.intercept_ = (
        np.concatenate([fits.intercepts[:, 0] for fits in all_fits]) if not task.options["no_intercept"] else 0.0
    )
    estimator.certificate_ = certificates = [fit for fits in all_fits for fit in fits.certificates]
    estimator.dual_gap_ = np.array([np.inf if fit.gap is None else fit.gap / task.total for fit in certificates])
    estimator.n_iter_ = [fit.iterations for fit in certificates]
    estimator._loss = task.loss
