"""Estimators and models as model files."""

import json
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from . import _native
from ._certificate import Certificate
from ._estimator import Estimator
from ._labels import spelled
from ._model import Model
from ._options import File
from ._reading import Dataset
from ._task import ONE_VS_REST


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
    if getattr(model, "_is_multilabel", False):
        raise ValueError("a model file holds one class for each row, and this model predicts several labels")
    if parts.loss == ONE_VS_REST and len(parts.intercepts) == 1:
        coefficients, intercepts = (np.concatenate([-own, own]) for own in (parts.coefficients, parts.intercepts))
        parts = replace(parts, coefficients=coefficients, intercepts=intercepts)
    schema = _of_frame(model) if data is None else _of_dataset(model, data)
    record: dict[str, Any] = {"estimator": type(model).__name__}
    record |= asdict(model.certificate_) if isinstance(model.certificate_, Certificate) else {}
    if hasattr(model, "classes_"):
        schema["ordered_classes"] = hasattr(model, "thresholds_")
        are_many = len(parts.intercepts) > 1 or schema["ordered_classes"]
        schema["class_names" if are_many else "classes"] = _spelled(model.classes_, "classes")
        record["text_classes"] = isinstance(model.classes_[0], str)
    if hasattr(model, "_coding") and model._coding.has_durations:
        record["durations"] = True
    roles = {column["role"] for column in schema.get("columns", [])}
    has_offsets, has_exposures = (getattr(model, name, False) for name in ("_has_offsets", "_has_exposures"))
    if has_exposures and "exposure" not in roles and "columns" in schema and not has_offsets:
        _add_column(schema, spelled(model._exposure_name or "exposure"), "exposure")
    else:
        # Without a column, the logarithm of an exposure is an offset.
        schema["offsets_file"] = (has_offsets or has_exposures) and not roles & {"offset", "exposure"}
    if getattr(model, "strata_", None) is not None:
        _add_strata(model, schema)
    return _native.save_model(path, parts, json.dumps(schema), json.dumps(record))


def _spelled(labels: Any, what: str) -> list[str]:
    names = [spelled(label) for label in labels]
    if len(set(names)) < len(names):
        raise ValueError(f"a model file could not tell the {what} {list(labels)} apart")
    return names


def _of_frame(estimator: Estimator) -> dict[str, Any]:
    """The schema of the frame that it was fitted to, if any."""
    if estimator._columns is None:
        return {}
    means, columns = iter(np.asarray(estimator._means).tolist()), []
    for at, name in enumerate(estimator._columns):
        levels = estimator._levels.get(at, [])
        fill = [next(means) for _ in range(len(levels) or 1)]
        columns.append({"name": name, "role": "text" if levels else "number", "levels": levels, "fill": fill})
    target = getattr(estimator, "_target_name", None)
    if target is not None and spelled(target) not in ("", *estimator._columns):
        columns.append({"name": spelled(target), "role": "target"})
    return {"format": "table", "header": True, "columns": columns}


def _of_dataset(estimator: Estimator, data: Dataset) -> dict[str, Any]:
    """Its schema, without what the estimator made no use of."""
    names = estimator.feature_names_
    if len(names) != data.X.shape[1]:
        raise ValueError(f"the model has {len(names)} features, but the data have {data.X.shape[1]}")
    if hasattr(estimator, "feature_names_in_") and data.feature_names not in (None, names):
        raise ValueError("the model was fitted to other features than the data's, or to them in another order")
    schema = {
        key: value
        for key, value in json.loads(data._schema).items()
        if key not in ("classes", "class_names", "ordered_classes", "text_classes")
    }
    unused = {"offset"} | (set() if getattr(estimator, "_has_exposures", False) else {"exposure"})
    unused = set() if getattr(estimator, "_has_offsets", False) else unused
    unused |= {"stratum"} if getattr(estimator, "strata_", None) is None else set()
    for column in schema.get("columns", []):
        if column["role"] in unused:
            column.update(role="ignored", levels=[])
    return schema


def _add_column(schema: dict[str, Any], name: str, role: str) -> None:
    while any(column["name"] == name for column in schema["columns"]):
        name += "_"
    schema["columns"].append({"name": name, "role": role})


def _add_strata(estimator: Estimator, schema: dict[str, Any]) -> None:
    if "columns" not in schema:
        raise ValueError("a model file finds strata by their column, so fit this model to a frame or to a table")
    columns, strata = schema["columns"], estimator._strata
    if not any(column["role"] == "stratum" for column in columns):
        for name in strata.names:
            _add_column(schema, name, "stratum")
    own = [column for column in columns if column["role"] == "stratum"]
    names = [column["name"] for column in own]
    if len(names) != len(strata.names) or (names != strata.names and sorted(names) == sorted(strata.names)):
        raise ValueError(f"the model's columns of strata must be those of the data, in their order: {names}")
    for column, levels in zip(own, strata.levels, strict=True):
        column["levels"] = _spelled(levels, "strata")
