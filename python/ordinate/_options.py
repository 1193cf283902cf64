"""The command's flags as keywords."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from ._task import Data

File: TypeAlias = str | os.PathLike[str]
Names: TypeAlias = str | Sequence[str]
Strengths: TypeAlias = float | Sequence[float]
# A side file, a number for each feature, or a dict or a Series by the names of some features or columns.
Each: TypeAlias = File | ArrayLike | Mapping[str, float]


class ReadOptions(TypedDict, total=False):
    """The command's flags for its data, by the same names. Whatever is not given is inferred."""

    target: Names
    ignore: Names
    categorical: Names
    numeric: Names
    reference: Mapping[str, Any]
    order: Mapping[str, Sequence[Any]]
    date: Names
    date_order: Literal["day-first", "month-first"]
    interaction: Sequence[Sequence[str]]
    weight_column: str
    offset_column: str
    exposure_column: str
    event_column: str
    event: Any
    strata_column: Names
    start_column: str
    fold_column: str
    positive: str
    targets: File
    weights: File
    offsets: File
    events: File
    missing: Literal["error", "drop", "mean", "level"]
    na: Names
    format: Literal["libsvm", "table", "matrix-market"]
    encoding: str
    separator: str
    decimal: str
    header: bool
    row_names: bool
    keep_totals: bool
    skip: int
    zero_based: bool


class SolverOptions(TypedDict, total=False):
    """The flags for the solvers."""

    solver: Literal["auto", "ucdc", "icd", "fcd", "pcdm", "spcdm", "prcd"]
    tol: float
    abs_tol: float
    max_seconds: float
    max_iter: int
    warm_start: File
    polish: bool
    least_norm: bool
    block_size: int
    shift: float
    blocks: File
    block_probabilities: Sequence[float]
    multiplicative_inexactness: float
    additive_inexactness: float
    inexactness_decay: float
    block_solver: str
    drop_tolerance: float
    zero_fill: bool
    factor_memory: float
    block_inexactness: Sequence[float]
    optimum: float
    linking_rows: Sequence[range]
    block_norms: File
    curvature: str
    curvature_matrix: File
    forcing: float
    sufficient_decrease: float
    sampling: str
    sampling_weights: File
    batch: int
    step_rule: str
    damping: float
    monotone: bool
    asynchronous: bool
    check_every: int
    accuracy: float
    row_norms: bool


class FitOptions(ReadOptions, SolverOptions, total=False):
    """Those, and the flags for the model. A dict gives each column its knots, heights or cuts."""

    additive: bool
    smooth: Names | Mapping[str, int | None]
    smoothness: float
    fused: Names | Mapping[str, int | None]
    bands: Mapping[str, Sequence[float]]
    log: Names
    increasing: Names
    decreasing: Names
    free: Names
    constraints: File | Sequence[Mapping[str, float]] | Data
    theta: float
    delta: float
    quantile: float
    power: float
    ties: Literal["efron", "breslow"]
    fit_intercept: bool
    l1: Strengths
    l1_fraction: Strengths
    l2: Strengths
    shape: Literal["mcp", "scad"]
    concavity: float
    relax: bool
    group: Strengths
    group_fraction: Strengths
    group_size: int
    groups: File | Sequence[Any] | Mapping[Any, Any]
    group_by_column: bool
    group_weights: Each
    penalty_factors: Each
    lower: float | Each
    upper: float | Each
    linear: Each
    errors: Literal["classical", "robust", "debiased"]
    level: float
    cluster_column: str
    absorb: Names
    model: File
    coefficients: File
    table: File


class TrainOptions(FitOptions, total=False):
    """Those, and the flags for the path, the folds and what shows them."""

    steps: int
    min_fraction: float | Literal["auto"]
    repeats: int
    time_order: bool
    measure: Literal["loss", "deviance", "squared-error", "absolute-error", "error-rate", "auc", "concordance"]
    try_relaxed: bool
    extend: bool
    choose: Literal["best", "one-standard-error", "least-ridge"]
    trace: File
    plot: File
    report: File
