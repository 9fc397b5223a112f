"""Personalized PageRank for many sources and many targets, within a stated bound.

    g = pprflow.Graph(data)      # a path, SciPy matrix, NetworkX or igraph graph, DataFrame or edge_index
    g.scores(sources, targets)   # a NumPy matrix
    g.top(k=20).to_scipy()       # every node's best 20

The work is done by the pprflow program, which runs as a child process.
"""

from ._errors import (
    BadGraphError,
    BadQueryError,
    BadUpdateError,
    DeadlineExceededError,
    Error,
    NotFoundError,
    ProcessDiedError,
    UnavailableError,
    UnknownNodeError,
)
from ._graph import Graph
from ._pagerank import pagerank
from ._results import Explanation, Ranking
from ._service import Batch, Service, StoredGraph, connect

__all__ = [
    "BadGraphError",
    "BadQueryError",
    "BadUpdateError",
    "Batch",
    "DeadlineExceededError",
    "Error",
    "Explanation",
    "Graph",
    "NotFoundError",
    "ProcessDiedError",
    "Ranking",
    "Service",
    "StoredGraph",
    "UnavailableError",
    "UnknownNodeError",
    "connect",
    "pagerank",
]

# Tracebacks and pickles then use the public names, which outlast the private modules.
for _name in __all__:
    globals()[_name].__module__ = __name__
