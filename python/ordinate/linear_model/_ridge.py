"""Ridge regression."""

from dataclasses import dataclass, field
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn import linear_model as sk

from .. import _frames
from .._alignment import by_label
from .._decorators import fitting
from .._estimator import Estimator, constraints
from .._labels import spelled
from .._task import SQUARED, Data
from ._targets import fit_each_target

# scikit-learn's direct solvers ignore `tol`, so a loose one must not cost digits.
DIRECT = 1e-12


@dataclass(kw_only=True, eq=False, repr=False)
class Ridge(Estimator, sk.Ridge):
    """As `sklearn.linear_model.Ridge`, with Ordinate's extra arguments and a `certificate_`.

    `solver` has no effect, except that `solver_` repeats it.
    """

    alpha: ArrayLike = field(default=1.0, kw_only=False)
    fit_intercept: bool = True
    copy_X: bool = True
    max_iter: int | None = None
    tol: float = 1e-4
    solver: str = "auto"
    positive: bool = False
    random_state: Any = None

    _parameter_constraints = constraints(sk.Ridge._parameter_constraints)

    @fitting
    def fit(self, X: Data, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fits each target by itself."""
        X, targets = self._read(X, y, sample_weight, several=True)
        aim = min(self.tol, max(self.tol**2, DIRECT) if sparse.issparse(X) else DIRECT)
        task = self._task(X, SQUARED, targets, sample_weight, aim=aim)
        names = [spelled(name) for name in cast(Data, y).columns] if _frames.is_frame(y) else None
        count = targets.size // len(targets)
        alphas = np.ravel(np.asarray(by_label("alpha", self.alpha, names, count, "target"), np.float64))
        if alphas.size not in (1, count):
            raise ValueError(f"Number of targets and number of penalties do not correspond: {alphas.size} != {count}")
        # Under a faint ridge, wide data have a tiny objective that still decides the coefficients.
        task.options["floor"] = DIRECT**2 if alphas.min() > 0 else None
        # Polishing would factor the matrix anew for each target.
        task.options["polish"] = bool(count == 1 or sparse.issparse(X) or alphas.min() == 0)
        fit_each_target(self, X, task, [(0.0, alpha) for alpha in np.broadcast_to(alphas, count)])
        self.n_iter_, self.solver_ = np.atleast_1d(self.n_iter_), self.solver
        return self
