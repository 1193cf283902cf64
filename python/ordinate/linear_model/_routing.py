"""Where the further arguments of a cross-validating `fit` go."""

from typing import Any

from sklearn import get_config
from sklearn.utils.metadata_routing import process_routing


def is_routing(estimator: Any, params: dict[str, Any]) -> bool:
    """Whether scikit-learn's metadata routing is on, as any `params` need."""
    if params and not get_config()["enable_metadata_routing"]:
        raise ValueError(
            f"Passing {sorted(params)} to {type(estimator).__name__}.fit is only supported if "
            "enable_metadata_routing=True, which sklearn.set_config sets."
        )
    return bool(get_config()["enable_metadata_routing"])


def routed(estimator: Any, sample_weight: Any, params: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those for the splitter, and those for any scorer."""
    weights = {} if sample_weight is None else {"sample_weight": sample_weight}
    if not is_routing(estimator, params):
        return {}, weights
    routes = process_routing(estimator, "fit", **weights, **params)
    return routes.splitter.split, routes.scorer.score if hasattr(routes, "scorer") else {}
