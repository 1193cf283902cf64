"""Each loss, as its sum over the rows and its derivatives by the margins `z`."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit, log_softmax, xlogy

Evaluation = tuple[float, np.ndarray]


def squared(z: np.ndarray, y: np.ndarray) -> Evaluation:
    return 0.5 * np.sum((z - y) ** 2), z - y


def huber(z: np.ndarray, y: np.ndarray, delta: float) -> Evaluation:
    sizes = np.abs(z - y)
    return np.where(sizes <= delta, sizes**2 / 2, delta * (sizes - delta / 2)).sum(), (z - y).clip(-delta, delta)


def absolute(z: np.ndarray, y: np.ndarray) -> Evaluation:
    return np.abs(z - y).sum(), np.sign(z - y)


def maximum(z: np.ndarray, y: np.ndarray) -> Evaluation:
    worst, slopes = np.argmax(np.abs(z - y)), np.zeros_like(z)
    slopes[worst] = np.sign(z[worst] - y[worst])
    return abs(z[worst] - y[worst]), slopes


def logistic(z: np.ndarray, y: np.ndarray) -> Evaluation:
    return np.logaddexp(0, -y * z).sum(), expit(z) - (y > 0)


def exponential(z: np.ndarray, y: np.ndarray) -> Evaluation:
    terms = np.exp(-y * z)
    return terms.sum(), -y * terms


def hinge(z: np.ndarray, y: np.ndarray) -> Evaluation:
    violations = (1 - y * z).clip(min=0)
    return violations.sum(), np.where(violations > 0, -y, 0)


def multinomial(z: np.ndarray, y: np.ndarray) -> Evaluation:
    """`y` has a column of indicators for each class."""
    log_chances = log_softmax(z, axis=1)
    return -log_chances[y > 0].sum(), np.exp(log_chances) - y


def poisson(z: np.ndarray, y: np.ndarray) -> Evaluation:
    """Half the deviance, as are the next two."""
    means = np.exp(z)
    return np.sum(xlogy(y, y / means) + means - y), means - y


def gamma(z: np.ndarray, y: np.ndarray) -> Evaluation:
    ratios = y / np.exp(z)
    return np.sum(ratios - np.log(ratios) - 1), 1 - ratios


def tweedie(z: np.ndarray, y: np.ndarray, power: float) -> Evaluation:
    means = np.exp(z)
    scales = means ** (1 - power)
    saturated = y ** (2 - power) / ((1 - power) * (2 - power))
    return np.sum(saturated + scales * (means / (2 - power) - y / (1 - power))), scales * (means - y)


def cox(z: np.ndarray, y: np.ndarray, events: np.ndarray) -> Evaluation:
    """The negative log partial likelihood of the times `y`, with Efron's correction for ties."""
    shifted = z - z.max()
    hazards = np.exp(shifted)
    value, slopes = -events @ shifted, -events
    for time in np.unique(y[events > 0]):
        at_risk, failing = hazards * (y >= time), hazards * events * (y == time)
        gone = np.linspace(0, 1, int(events[y == time].sum()), endpoint=False)
        denominators = at_risk.sum() - gone * failing.sum()
        value += np.log(denominators).sum()
        slopes = slopes + at_risk * np.sum(1 / denominators) - failing * np.sum(gone / denominators)
    return value, slopes


LOSSES: dict[str, Callable[..., Evaluation]] = {
    "squared": squared,
    "huber": huber,
    "absolute": absolute,
    "max": maximum,
    "logistic": logistic,
    "exponential": exponential,
    "hinge": hinge,
    "multinomial": multinomial,
    "poisson": poisson,
    "gamma": gamma,
    "tweedie": tweedie,
    "cox": cox,
}
