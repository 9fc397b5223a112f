"""Turns a method's arguments into a request."""

import math
import operator
import os
import re
from collections.abc import Set
from typing import Any

import numpy as np

from ._errors import BadQueryError, Error, UnknownNodeError
from ._frames import Array, Labels, Section
from ._names import ABSENT, Names

# The options that each kind of question takes. They are the query's fields, and the program checks them.
ACCURACY = frozenset(
    {"damping", "epsilon", "delta", "fail_prob", "exact", "random_seed", "method", "timeout", "max_staleness"}
)
PAIRS = ACCURACY | {"degree_exponent", "index"}
MATRIX = PAIRS | {"source_kind", "target_kind", "exclude_sources", "exclude_neighbors"}
RANKING = MATRIX | {"by_target", "skip_unknown"}
RECOMMENDATION = ACCURACY | {"degree_exponent", "skip_unknown"}

_SOURCES, _TARGETS, _SEEDS = range(3)


def listed(nodes: Any, names: Names) -> Any:
    """Returns one node, or a collection of them, as a list or an array."""
    if isinstance(nodes, list):
        return nodes
    if isinstance(nodes, range):
        return np.arange(nodes.start, nodes.stop, nodes.step)
    if isinstance(nodes, (str, bytes)) or not hasattr(nodes, "__iter__"):
        return [nodes]
    if isinstance(nodes, (tuple, frozenset)) and names.label(nodes) != ABSENT:
        return [nodes]
    if hasattr(nodes, "__array__"):
        array = np.asarray(nodes.cpu() if hasattr(nodes, "detach") else nodes)
        if array.ndim > 1 or array.dtype == bool:
            raise TypeError(f"got {array.dtype} in the shape {array.shape}, want a list of nodes")
        return list(nodes) if array.dtype.kind in "mM" else array.reshape(-1)
    return list(nodes)


def _is_vector(seeds: Any) -> bool:
    """Whether an array or a tensor holds weights or a mask, whose 0 and 1 would pass for nodes."""
    return re.search("float|bool", str(getattr(seeds, "dtype", ""))) is not None


def whole_number(name: str, value: Any, least: int) -> int:
    if not hasattr(value, "__index__") or value < least:
        raise BadQueryError(f"{name} is {value!r}, want an integer of {least} or more", parameter=name)
    return min(operator.index(value), 2**31 - 1)


class Question:
    """A request on its way to being sent. internal/child/question.go reads it."""

    def __init__(self, names: Names, options: dict[str, Any], allowed: frozenset[str]) -> None:
        self.query: dict[str, Any] = {}
        for name, value in options.items():
            if name not in allowed:
                hint = "damping" if name == "alpha" else "one of " + ", ".join(sorted(allowed))
                raise TypeError(f"got an unexpected keyword argument {name!r}, want {hint}")
            if isinstance(value, (float, np.floating)) and not math.isfinite(value):
                raise BadQueryError(f"{name} is {value}, want a finite number", parameter=name)
            if value is not None:
                self.query[name] = os.fspath(value) if isinstance(value, os.PathLike) else value
        self.settings: dict[str, Any] = {"op": "query", "query": self.query}
        self.sections: list[Section] = [[], []]
        self.names = names
        # Whether a list of rows, or of columns, was given and is empty.
        self.no_rows = self.no_columns = False
        self._given: list[tuple[str, Any, Labels]] = []

    def _labels(self, parameter: str, nodes: Any) -> Labels:
        try:
            nodes = listed(nodes, self.names)
            labels = self.names.labels(nodes)
        except TypeError as error:
            raise BadQueryError(f"{parameter}: {error}", parameter=parameter) from None
        self._given.append((parameter, nodes, labels))
        return labels

    def sources(self, nodes: Any, parameter: str = "sources") -> None:
        self.sections[_SOURCES] = labels = self._labels(parameter, nodes)
        self.no_rows = len(labels) == 0

    def targets(self, nodes: Any, parameter: str = "targets") -> None:
        self.sections[_TARGETS] = labels = self._labels(parameter, nodes)
        self.no_columns = len(labels) == 0

    def distinct_targets(self) -> None:
        """Leaves out repeats, each of which would take a place in a ranking."""
        labels = self.sections[_TARGETS]
        if isinstance(labels, np.ndarray):
            self.sections[_TARGETS] = labels[np.sort(np.unique(labels, return_index=True)[1])]
        elif isinstance(labels, list):
            self.sections[_TARGETS] = list(dict.fromkeys(labels))

    def seed_sets(self, given: Any) -> None:
        """Takes a mapping or a set, which is one seed set, or else several."""
        nodes: list[Any] = []
        weights: list[Any] = []
        ends = []
        one = hasattr(given, "items") or isinstance(given, (Set, str)) or not hasattr(given, "__iter__")
        for seeds in [given] if one else given:
            if hasattr(seeds, "items"):
                for node, weight in seeds.items():
                    nodes.append(node)
                    weights.append(weight)
            elif isinstance(seeds, str) or not hasattr(seeds, "__iter__") or _is_vector(seeds):
                raise BadQueryError(
                    f"personalization holds {seeds!r:.80}, want {{node: weight}}, a set of nodes, or a list of those",
                    parameter="personalization",
                )
            else:
                nodes.extend(seeds.tolist() if hasattr(seeds, "tolist") else seeds)
                weights += [1] * (len(nodes) - len(weights))
            ends.append(len(nodes))
        try:
            values = np.fromiter(weights, "<f8", len(weights))
        except (TypeError, ValueError) as error:
            raise BadQueryError(f"personalization has a weight that is no number: {error}",
                                parameter="personalization") from None
        self.sections[_SEEDS:] = self._labels("personalization", nodes), values, np.array(ends, "<i8")
        self.no_rows = not ends

    def seed_vectors(self, vectors: list[Array]) -> None:
        """Takes seed sets as a weight for each of the nodes 0, 1, 2 and so on."""
        members = [np.flatnonzero(vector) for vector in vectors]
        self.sections[_SEEDS:] = (
            self._labels("personalization", np.concatenate(members)),
            np.concatenate([vector[nodes] for vector, nodes in zip(vectors, members)]),
            np.cumsum([len(nodes) for nodes in members], dtype="<i8"),
        )

    def lists(self, sources: Any, targets: Any, personalization: Any) -> None:
        """Takes the two sides of a matrix or a ranking. A side that is None is every node."""
        if sources is not None and personalization is not None:
            raise BadQueryError("give only one of sources and personalization", parameter="personalization")
        if sources is not None:
            self.sources(sources)
        if personalization is not None:
            self.seed_sets(personalization)
        if targets is not None:
            self.targets(targets)
        query, listed_sources = self.query, sources is not None or personalization is not None
        if query.get("by_target"):
            if listed_sources:
                raise BadQueryError("by_target ranks every source, or those of source_kind, so it takes no list",
                                    parameter="by_target")
            query["by_target"] = "source_kind" in query
            query["all_targets"] = targets is None and "target_kind" not in query
        elif not listed_sources and "source_kind" not in query:
            query["all_sources"] = True

    def blame(self, error: Error) -> None:
        """Puts the caller's own node and argument in an error that names a label."""
        if not isinstance(error, UnknownNodeError):
            return
        label = error.node or ""
        if "recommend" in self.settings:
            label = label.partition(":")[2]
        for parameter, nodes, labels in self._given:
            texts = labels if isinstance(labels, list) else list(map(str, labels.tolist()))
            if label in texts:
                place = texts.index(label)
                node = nodes.item(place) if isinstance(nodes, np.ndarray) else nodes[place]
                message = str(error) if error.node == node else f"the graph has no node {node!r}"
                error.args, error.node, error.parameter = (f"{parameter}: {message}",), node, parameter
                return
