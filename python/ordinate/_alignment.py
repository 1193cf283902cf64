"""Values that carry labels, which are never applied by position against them."""

from collections.abc import Mapping, Sequence
from typing import Any

from . import _frames
from ._labels import spelled
from ._task import Data


def labels_of(values: Any) -> list[str] | None:
    """The keys of a dict, or the index of a pandas Series."""
    is_labelled = isinstance(values, Mapping) or _frames.is_from("pandas", values, "Series")
    return [spelled(label) for label, _ in values.items()] if is_labelled else None


def by_label(name: str, values: Any, wanted: Sequence[str] | None, count: int, what: str) -> Any:
    """The `values` in the order of `count` things, of which `what` is one. Those without names go by their positions."""
    if (labels := labels_of(values)) is None:
        return values
    items = [value for _, value in values.items()]
    positions = [str(at) for at in range(count)]
    choices = [positions, [f"x{at}" for at in positions]] if wanted is None else [list(wanted)]
    if labels in choices:
        return items
    if len(places := dict(zip(labels, items, strict=True))) < len(labels):
        raise ValueError(f"{name} has a label twice")
    for names in choices:
        if places.keys() >= set(names):
            return [places[label] for label in names]
    # The index that pandas gives by default labels nothing.
    if labels == positions and not isinstance(values, Mapping):
        return items
    if wanted is None:
        raise ValueError(
            f"{name} has labels such as {labels[:3]}, but no {what} has a name. Pass a list, with one for each {what}."
        )
    absent = [label for label in wanted if label not in places]
    raise ValueError(f"{name} has no value for the {what} {absent[0]!r}. Its labels are {labels[:12]}.")


def by_output(values: Any, outputs: Any) -> Any:
    """A frame whose columns are named as the `outputs` are, in their order. Anything else stays as it is."""
    if not _frames.is_frame(values) or outputs is None:
        return values
    names, wanted = [spelled(name) for name in values.columns], [spelled(name) for name in outputs]
    return _frames.columns_at(values, [*map(names.index, wanted)]) if sorted(names) == sorted(wanted) else values


def check_rows(X: Data, y: Any = None, **sides: Any) -> None:
    """Refuses any of the `sides` that has the rows' labels in another order. y goes by position, as in scikit-learn."""

    def index(data: Any) -> Any:
        return data.index if _frames.is_from("pandas", data) or _frames.is_from("pandas", data, "Series") else None

    given = {name: own for name, side in sides.items() if (own := index(side)) is not None}
    orders = [order for order in map(index, (X, y)) if order is not None] if given else []
    for name, own in given.items():
        is_reordered = any(len(own) == len(order) and own.isin(order).all() for order in orders)
        if is_reordered and not any(own.equals(order) for order in orders):
            raise ValueError(
                f"{name} has the labels of the rows, but in another order. "
                "Reindex it to match them, or pass its to_numpy() to go by position."
            )
