"""Charts of paths and of cross-validation. They need matplotlib."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ._model import Model
from ._task import Floats
from ._training import TrainedModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["plot_path", "plot_validation"]

# The most lines of a path that are coloured and named.
NAMED = 10


def plot_path(
    alphas: ArrayLike, coefs: ArrayLike, feature_names: Sequence[str] | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draws what `lasso_path` or `enet_path` returned. With several targets, each feature's line is its norm."""
    alphas, coefs = np.asarray(alphas), np.asarray(coefs)
    lines = np.linalg.norm(coefs, axis=0) if coefs.ndim == 3 else coefs
    if lines.ndim != 2 or lines.shape[1:] != alphas.shape:
        raise ValueError(f"coefs has the shape {coefs.shape}, but its last axis must match the {alphas.size} alphas")
    if feature_names is not None and len(feature_names) != len(lines):
        raise ValueError(f"there are {len(feature_names)} names for {len(lines)} features")
    ax, sizes = _axes(ax), np.abs(lines).max(axis=1)
    used = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    ax.plot(alphas, lines[used[NAMED:]].T, color="0.8", linewidth=0.8)
    names = [f"x{at}" if feature_names is None else str(feature_names[at]).replace("$", r"\$") for at in used[:NAMED]]
    named = [ax.plot(alphas, lines[at], label=name)[0] for at, name in zip(used, names, strict=False)]
    ax.set(xscale="log", xlabel="alpha", ylabel="norm of the coefficients" if coefs.ndim == 3 else "coefficient")
    if used.size:
        ax.legend(named, names, fontsize="small")
    return ax


def plot_validation(model: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Draws the held-out measure of a cross-validated estimator, or of what `train` returned, with standard errors."""
    if isinstance(model, TrainedModel):
        names, chosen, curves = ("l1", "held-out loss"), model.choices_["l1"], list(_trained(model))
    elif isinstance(model, Model):
        raise TypeError("a model file does not keep the scores of its cross-validation")
    else:
        check_is_fitted(model)
        if hasattr(model, "mse_path_"):
            names, chosen, curves = ("alpha", "held-out mean squared error"), model.alpha_, list(_nets(model))
        elif hasattr(model, "scores_"):
            names, chosen, curves = ("C", "held-out score"), np.ravel(model.C_)[0], list(_logistic(model))
        else:
            raise TypeError(f"{type(model).__name__} is not cross-validated")
    ax = _axes(ax)
    for label, strengths, means, errors in curves:
        order = [at for at in np.argsort(strengths) if np.isfinite(means[at] + errors[at])]
        (line,) = ax.plot(strengths[order], means[order], label=label if len(curves) > 1 else None)
        low, high = means[order] - errors[order], means[order] + errors[order]
        ax.fill_between(strengths[order], low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    ax.axvline(chosen, color="0.3", linestyle="--", label=f"chosen: {chosen:.3g}")
    ax.set(xscale="log", xlabel=names[0], ylabel=names[1])
    ax.legend(fontsize="small")
    return ax


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Ordinate's plots need matplotlib: pip install matplotlib") from error
    return pyplot.subplots()[1]


def _trained(model: TrainedModel) -> Iterator[tuple[str, Floats, Floats, Floats]]:
    table = model.validation_
    for l2 in np.unique(table["l2"]):
        own = table["l2"] == l2
        yield f"l2 = {l2:g}", table["l1"][own], table["loss"][own], table["standard_error"][own]


def _nets(model: Any) -> Iterator[tuple[str, Floats, Floats, Floats]]:
    ratios = np.atleast_1d(getattr(model, "l1_ratio", 1.0))
    alphas = np.broadcast_to(model.alphas_, (len(ratios), model.alphas_.shape[-1]))
    for ratio, own, errors in zip(ratios, alphas, model.mse_path_.reshape(*alphas.shape, -1), strict=True):
        yield f"l1_ratio = {ratio:g}", own, *_pooled(errors)


def _logistic(model: Any) -> Iterator[tuple[str, Floats, Floats, Floats]]:
    scores = model.scores_
    if isinstance(scores, dict):
        scores = np.atleast_3d(next(iter(scores.values()))).swapaxes(1, 2)
    for at, ratio in enumerate(model.l1_ratios_):
        yield f"l1_ratio = {ratio}", model.Cs_, *_pooled(scores[:, at].T)


def _pooled(by_split: Floats) -> tuple[Floats, Floats]:
    return by_split.mean(axis=1), by_split.std(axis=1) / np.sqrt(max(by_split.shape[1] - 1, 1))
