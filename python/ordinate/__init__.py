"""Fast sparse linear models by coordinate descent, each answer proved by a duality gap.

`ordinate.linear_model` has the estimators, and `ordinate.plot` the charts.
"""

from . import _native, linear_model, plot
from ._certificate import Certificate
from ._fitting import FittedModel, fit
from ._model import Model, load_model
from ._options import FitOptions, ReadOptions, TrainOptions
from ._reading import Dataset, read
from ._saving import save_model
from ._training import TrainedModel, train

__version__ = _native.VERSION
__all__ = [
    "Certificate",
    "Dataset",
    "FitOptions",
    "FittedModel",
    "Model",
    "ReadOptions",
    "TrainOptions",
    "TrainedModel",
    "fit",
    "linear_model",
    "load_model",
    "plot",
    "read",
    "save_model",
    "train",
]
