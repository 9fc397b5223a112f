"""Seeded graphs, and their scores by a dense solve."""

import random

import networkx as nx
import numpy as np

FRIENDS = [("ann", "bo"), ("ann", "cy"), ("bo", "cy"), ("cy", "ann")]
CLASSES = [nx.DiGraph, nx.Graph, nx.MultiDiGraph, nx.MultiGraph]


def random_graph(seed, kind=nx.DiGraph, weighted=True, loops=True):
    """Has two components, isolated and dangling nodes, repeated edges and weights of zero."""
    rng = random.Random(seed)
    graph, half = kind(), rng.randint(3, 15)
    graph.add_nodes_from(range(2 * half + 2))
    for first in 0, half:
        for _ in range(rng.randint(1, 3 * half)):
            u, v = first + rng.randrange(half), first + rng.randrange(half)
            if loops or u != v:
                graph.add_edge(u, v, **({"weight": rng.choice([0, 0.25, 1, 1, 7])} if weighted else {}))
    return graph


def solve(graph, damping=0.85, seeds=None):
    """Returns the scores from every node, or from each row of seeds."""
    weights = nx.to_numpy_array(graph)
    totals = weights.sum(axis=1, keepdims=True)
    walks = np.linalg.inv(np.eye(len(graph)) - damping * weights / np.where(totals > 0, totals, 1))
    walks = walks if seeds is None else np.asarray(seeds) @ walks
    return walks / walks.sum(axis=1, keepdims=True)


def close(got, want, tolerance=1e-8):
    assert np.shape(got) == np.shape(want)
    np.testing.assert_allclose(got, want, rtol=0, atol=tolerance, equal_nan=False)
