"""Where the further arguments of a cross-validating `fit` go."""

from typing import Any

from sklearn.utils.metadata_routing import _raise_for_params, _routing_enabled, process_routing


def routed(estimator: Any, sample_weight: Any, params: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those for the splitter, and those for any scorer."""
    _raise_for_params(params, estimator, "fit")
    if not _routing_enabled():
        return {}, {} if sample_weight is None else {"sample_weight": sample_weight}
    routes = process_routing(estimator, "fit", sample_weight=sample_weight, **params)
    return routes.splitter.split, routes.scorer.score if hasattr(routes, "scorer") else {}
