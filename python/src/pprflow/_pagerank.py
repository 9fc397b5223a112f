"""A replacement for networkx.pagerank."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _inputs
from ._errors import BadQueryError
from ._frames import Array
from ._graph import Graph
from ._question import ACCURACY, Question
from ._results import matrix


def pagerank(
    G: Any, alpha: float = 0.85, personalization: Mapping[Any, float] | None = None, max_iter: int = 100,
    tol: float = 1e-06, nstart: Mapping[Any, float] | None = None, weight: Any = "weight",
    dangling: Mapping[Any, float] | None = None,
) -> dict[Any, float]:
    """Returns what networkx.pagerank converges to, for the same arguments.

    ``max_iter``, ``tol`` and ``nstart`` have no effect. ``alpha`` is at most 0.9999, and no weight may be
    negative or infinite. For many questions, make a Graph, which converts G only once.
    """
    if not _inputs.is_a(G, "networkx", "Graph"):
        raise TypeError(f"G is a {type(G).__name__}, want a NetworkX graph; pprflow.Graph takes other kinds")
    if len(G) == 0:
        return {}
    if not 0 <= alpha <= 0.9999:
        raise BadQueryError(f"alpha is {alpha}, want 0 to 0.9999", parameter="alpha")

    nodes, edges = list(G), _inputs.from_networkx(G, weight)
    assert edges.weights is not None
    seeds = {"personalization": _vector(personalization, nodes)}
    if seeds["personalization"].sum() == 0:
        raise ZeroDivisionError("personalization gives the graph's nodes no weight")
    if dangling is not None:
        seeds["dangling"] = _vector(dangling, nodes)
    # With any of these, NetworkX iterates on NaN until it gives up.
    if np.isnan(edges.weights).any() or not all(np.isfinite(v).all() and v.sum() for v in seeds.values()):
        import networkx

        raise networkx.PowerIterationFailedConvergence(max_iter)
    _inputs.check_weights(edges, drop_negative=False)
    for name, vector in seeds.items():
        vector /= vector.sum()
        if vector.min() < 0:
            node = nodes[vector.argmin()]
            raise BadQueryError(f"{name} has weights of both signs, as at {node!r}", parameter=name, node=node)

    alpha = float(alpha)  # NumPy 2 would keep a float32's precision through the sums below
    scores, *others = _solve(edges, alpha, list(seeds.values()))
    if others:
        # A stuck walk restarts at dangling. The share Z of the walks never gets stuck.
        stuck = np.ones(len(nodes), dtype=bool)
        for end in (edges.sources, edges.targets) if edges.undirected else (edges.sources,):
            stuck[end[edges.weights > 0]] = False
        z = (1 - alpha) / (1 - alpha + alpha * scores[stuck].sum())
        scores = z * scores + (1 - z) * others[0]
    return dict(zip(nodes, scores.tolist()))


def _vector(weights: Mapping[Any, float] | None, nodes: list[Any]) -> Array:
    """As in NetworkX, a node that is not named weighs nothing, and a key that is no node is ignored."""
    if weights is None:
        return np.ones(len(nodes))
    return np.array([weights.get(node, 0) for node in nodes], dtype=float)


def _solve(edges: _inputs.Edges, damping: float, vectors: list[Array]) -> Array:
    """Returns the exact scores from each vector of seeds' weights."""
    edges.nodes = [np.arange(len(vectors[0]))]
    with Graph(edges) as graph:
        question = Question(graph._names, {"damping": damping, "exact": True}, ACCURACY)
        question.query["dense"] = True
        question.seed_vectors(vectors)
        return matrix(graph._ask(question))
