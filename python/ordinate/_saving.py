"""Estimators and models as model files."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from . import _native
from ._certificate import Certificate
from ._estimator import Estimator
from ._model import Model
from ._reading import Dataset, File


def save_model(model: Any, path: File, *, data: Dataset | None = None) -> None:
    """Writes a file that the command and `load_model` open. If that fails, an older one stays as it was.

    An estimator that was fitted to what `read` returned needs that as `data`, to read new rows in the same way.
    """
    if isinstance(model, Model):
        return _native.save_model(path, model._as_parts(), model._schema, model._fit)
    if not isinstance(model, Estimator):
        raise TypeError(f"only Ordinate's models and estimators have a model file, not {type(model).__name__}")
    check_is_fitted(model)
    parts = model._parts(model._loss)
    if data is not None and data.X.shape[1] != parts.coefficients.shape[1]:
        raise ValueError(f"the model has {parts.coefficients.shape[1]} features, but the data have {data.X.shape[1]}")
    schema = _columns(model) if data is None else json.loads(data._schema)
    for key in ("classes", "class_names"):
        schema.pop(key, None)
    if hasattr(model, "classes_"):
        schema["classes" if len(parts.intercepts) == 1 else "class_names"] = [_text(label) for label in model.classes_]
    roles = {column["role"] for column in schema.get("columns", [])}
    if getattr(model, "_has_offsets", False) and not roles & {"offset", "exposure"}:
        schema["offsets_file"] = True
    strata = getattr(model, "strata_", None)
    if strata is not None and "stratum" not in roles:
        if "columns" not in schema:
            raise ValueError("a model file finds strata by their column, so fit this model to a frame or to a table")
        schema["columns"].append({"name": "stratum", "role": "stratum", "levels": [_text(label) for label in strata]})
    elif strata is not None:
        # The model numbers only the strata that it met.
        column = next(column for column in schema["columns"] if column["role"] == "stratum")
        column["levels"] = [column["levels"][number] for number in strata]
    record = {"estimator": type(model).__name__}
    record |= asdict(model.certificate_) if isinstance(model.certificate_, Certificate) else {}
    return _native.save_model(path, parts, json.dumps(schema), json.dumps(record))


def _text(label: Any) -> str:
    return str(int(label) if isinstance(label, float | np.floating) and float(label).is_integer() else label)


def _columns(estimator: Estimator) -> dict[str, Any]:
    """The schema of the frame that it was fitted to, if any."""
    if estimator._means is None:
        return {}
    has_names, means, columns = hasattr(estimator, "feature_names_in_"), iter(estimator._means.tolist()), []
    for at in range(estimator.n_features_in_):
        levels = estimator._levels.get(at, [])
        name = estimator.feature_names_in_[at] if has_names else str(at + 1)
        fill = [next(means) for _ in range(len(levels) or 1)]
        columns.append({"name": name, "role": "text" if levels else "number", "levels": levels, "fill": fill})
    return {"format": "table", "header": has_names, "columns": columns}
