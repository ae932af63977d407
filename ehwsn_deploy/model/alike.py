"""Nodes are alike, or of one kind, if they differ only in what they are called.

Whatever follows from a node alone is worked out once for each kind.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

from pydantic import BaseModel

_Node = TypeVar("_Node", bound=BaseModel)
_Result = TypeVar("_Result")

_NAMES = ("name", "device")


def kind_of(node: BaseModel, record: type[BaseModel] | None = None) -> Hashable:
    """A value that is equal for alike nodes. With `record`, only that base class's fields count."""
    keys = (record or type(node)).model_fields
    return tuple(_hashable(getattr(node, key)) for key in keys if key not in _NAMES)


def once_a_kind(
    nodes: Sequence[_Node], work: Callable[[int], _Result], record: type[BaseModel] | None = None
) -> list[_Result]:
    """For each node, the result of `work`, which is called once for each kind of node.

    It is given the index of the first node of that kind.
    """
    results: dict[int, _Result] = {}
    for places in places_by_kind(kind_of(node, record) for node in nodes):
        results |= dict.fromkeys(places, work(places[0]))
    return [results[place] for place in range(len(nodes))]


def places_by_kind(kinds: Iterable[Hashable]) -> list[list[int]]:
    """The indices of the nodes of each kind, in the order in which the kinds first appear."""
    places: dict[Hashable, list[int]] = {}
    for place, kind in enumerate(kinds):
        places.setdefault(kind, []).append(place)
    return list(places.values())


def _hashable(value: object) -> Hashable:
    try:
        hash(value)
    except TypeError:  # The keys of a measured file hold the table `where`.
        return repr(value)
    return value
