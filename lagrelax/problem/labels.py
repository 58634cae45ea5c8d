"""Lines up arguments that carry pandas' labels, and makes names of those."""

import sys
from typing import Any

from lagrelax.errors import InputError
from lagrelax.problem.names import Names, label_name


def aligned(
    matrix: Any, axis: int, names: Any, prefix: str, **vectors: Any
) -> tuple[Any, tuple[Any, ...]]:
    """The names along this axis of the matrix, and the vectors in the order of those.

    The order is that of the matrix's labels, or else of the given names if they are the labels, or
    else of the first vector that has labels. The default index 0, 1, 2… is no label.
    """
    if (pandas := sys.modules.get("pandas")) is None:
        return names, tuple(vectors.values())
    indices = {"the matrix": matrix.axes[axis]} if isinstance(matrix, pandas.DataFrame) else {}
    indices |= {key: each.index for key, each in vectors.items() if isinstance(each, pandas.Series)}
    labels = {key: list(map(label_name, index)) for key, index in indices.items()}
    plain = [key for key, own in labels.items() if own == list(map(str, range(len(own))))]
    if len(plain) == len(labels):
        return names, tuple(vectors.values())
    owner, order = next(each for each in labels.items() if each[0] not in plain)
    if "the matrix" in plain and set(order) == set(labels["the matrix"]):
        owner, order = "the matrix", labels["the matrix"]
    elif owner != "the matrix" and names is not None:
        names = names if isinstance(names, Names) else list(names() if callable(names) else names)
        if set(given := list(map(label_name, names))) == set(order):
            owner, order = "the names", given
    if owner == "the matrix" and isinstance(names, list | tuple):
        given = list(map(label_name, names))
        if given != order and sorted(given) == sorted(order):
            raise InputError("the given names are the matrix's labels in another order")
    for key, own in labels.items():
        is_positional = key in plain and set(own) != set(order)
        if own != order and not is_positional and key != "the matrix":
            vectors[key] = vectors[key].iloc[_positions(own, order, key, owner)]
    if names is None and len(set(order)) == len(order):
        names = Names(len(order), prefix, order)
        names.answers_to_numbers = True
    return names, tuple(vectors.values())


def _positions(own: list[str], order: list[str], key: str, owner: str) -> list[int]:
    places = {label: place for place, label in enumerate(own)}
    if len(places) < len(own) or len(set(order)) < len(order):
        raise InputError(f"{key} and {owner} differ in their labels, and a label is repeated")
    if missing := [label for label in order if label not in places]:
        raise InputError(f"{key} lacks the label {missing[0]!r} of {owner}")
    if extra := places.keys() - set(order):
        raise InputError(f"{key} has the label {min(extra)!r}, which {owner} lacks")
    return [places[label] for label in order]
