"""Turns Python's nodes into the program's labels, and back."""

import numbers
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ._frames import Array, Labels

_DECIMAL = re.compile(r"0|-?[1-9][0-9]*").fullmatch
_SURROGATE = re.compile("[\ud800-\udfff]").search
_ESCAPE = "\x1f"
_LONGEST = 4000  # characters that surely fit a label, with a kind
# The label of a node that has none, which no graph holds.
ABSENT = _ESCAPE + "absent"


class Names:
    """The labels of one id space of nodes that came from Python.

    A string is its own label and an integer has its decimal one, so that kinds work and a saved
    graph reads well. Any other node is entered in a list, and labelled by its place there. So is
    "1" where an integer came first, and the reverse.
    """

    def __init__(self) -> None:
        self._claims: dict[str, type] = {}
        self._labels: dict[Any, str] = {}
        self._nodes: dict[str, Any] = {}

    @property
    def numbers(self) -> bool:
        """Whether decimal labels stand for integers."""
        return self._claims.get("decimal") is int

    def _claim(self, kind: type, add: bool) -> bool:
        return (self._claims.setdefault if add else self._claims.get)("decimal", kind) is kind

    def label(self, node: Any, add: bool = False) -> str:
        """Returns a node's label. Without add, that may be ABSENT."""
        if isinstance(node, str):
            usable = 0 < len(node) <= _LONGEST and node[0] != _ESCAPE and (node.isascii() or not _SURROGATE(node))
            if usable and (not _DECIMAL(node) or self._claim(str, add)):
                return node
        elif _is_integer(node) and self._claim(int, add):
            return str(int(node))
        label = self._labels.get(node)
        while label is None and add:
            # Each setdefault is atomic, so threads agree with no lock for a fork to catch held.
            place = f"{_ESCAPE}{len(self._nodes)}"
            if self._nodes.setdefault(place, node) is node:
                label = self._labels.setdefault(node, place)
        return label or ABSENT

    def labels(self, nodes: Iterable[Any], add: bool = False) -> Labels:
        """Is label for many nodes. An array of integers stays one."""
        if isinstance(nodes, np.ndarray):
            if nodes.dtype.kind in "iu" and nodes.dtype != np.uint64 and len(nodes) and self._claim(int, add):
                return nodes.astype("<i8", copy=False)
            nodes = nodes.tolist()
        return [self.label(node, add) for node in nodes]

    def node(self, label: str) -> Any:
        """Is the inverse of label."""
        if label[:1] == _ESCAPE:
            return self._nodes.get(label, label)
        return int(label) if self.numbers and _DECIMAL(label) else label

    def nodes(self, labels: Labels) -> Array:
        """Is the inverse of labels."""
        if isinstance(labels, np.ndarray):
            return labels
        return objects([self.node(label) for label in labels] if self._nodes or self.numbers else labels)


class TextNames(Names):
    """The labels of a file or a service, whose nodes are all text. An integer stands for its spelling."""

    def _claim(self, kind: type, add: bool) -> bool:
        return True

    def label(self, node: Any, add: bool = False) -> str:
        if isinstance(node, str) and (node.isascii() or not _SURROGATE(node)):
            return node
        if _is_integer(node):
            return str(int(node))
        if add:
            raise TypeError(f"the nodes of a file's or a service's graph are text, which {node!r} is not")
        return ABSENT


def _is_integer(node: Any) -> bool:
    """Whether a node equals an integer, and so is the same key of a dict."""
    return isinstance(node, (int, np.integer)) or isinstance(node, numbers.Real) and node % 1 == 0


def objects(items: list[Any]) -> Array:
    """Returns an array of one dimension, also for tuples."""
    return np.fromiter(items, dtype=object, count=len(items))


def join(arrays: list[Array]) -> Array:
    """Returns the arrays end to end, and a lone one as it is."""
    arrays = [array for array in arrays if len(array)] or arrays[:1]
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
