"""Turns the graphs of other libraries into arrays. It imports none of them."""

import itertools
import operator
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._errors import BadGraphError
from ._frames import Array
from ._names import objects

_MOST_NODES = 2**31 - 1
# Each node costs memory, so an edge_index may only leave so many numbers unused.
_MOST_UNUSED = 10_000_000


@dataclass
class Edges:
    """A graph whose edges' ends are places in lists of nodes: one list, or one for each end."""

    nodes: list[Array]
    sources: Array
    targets: Array
    weights: Array | None
    undirected: bool = False
    # "rows" or "columns" if sources or targets holds where each node's edges start.
    compressed: str = ""

    def ends(self, edge: int) -> list[Any]:
        """Returns the two nodes of an edge."""
        places = [
            np.searchsorted(end, edge, side="right") - 1 if self.compressed == name else end[edge]
            for end, name in ((self.sources, "rows"), (self.targets, "columns"))
        ]
        return [self.nodes[0].item(places[0]), self.nodes[-1].item(places[1])]

    def mirror(self) -> None:
        """Makes each undirected edge two directed ones. A self-loop stays one."""
        back = self.sources != self.targets
        sources, targets = self.targets[back], self.sources[back]
        self.sources, self.targets = np.append(self.sources, sources), np.append(self.targets, targets)
        self.weights = None if self.weights is None else np.append(self.weights, self.weights[back])
        self.undirected = False


def is_a(data: Any, module: str, name: str) -> bool:
    """Is isinstance for a library that, unless it has been imported, cannot have made data."""
    return isinstance(data, getattr(sys.modules.get(module), name, ()))


def convert(data: Any, weight: Any, columns: Any, num_nodes: int | None, two_kinds: bool) -> Edges:
    """Returns the edges of anything in memory that Graph takes. weight is None for no weights."""
    sparse = sys.modules.get("scipy.sparse")
    if is_a(data, "pandas", "DataFrame"):
        _refuse("a DataFrame", num_nodes=num_nodes)
        return _from_pandas(data, _name(weight), columns, two_kinds)
    if hasattr(data, "columns"):
        raise BadGraphError("a table must be a pandas DataFrame: try its to_pandas()", parameter="data")
    _refuse(f"a {type(data).__name__}", columns=columns)
    if _is_edge_index(data):
        return _from_edge_index(data, weight, num_nodes, two_kinds)
    _refuse(f"a {type(data).__name__}", num_nodes=num_nodes)
    if sparse and sparse.issparse(data):
        return _from_scipy(data, _name(weight) is not None, two_kinds)
    for module, read in ("networkx", _from_networkx_checked), ("igraph", _from_igraph):
        if is_a(data, module, "Graph"):
            _refuse("a graph, whose nodes share one id space", kinds=two_kinds or None)
            return read(data, weight)
    if data is not None and (not hasattr(data, "__iter__") or isinstance(data, dict)):
        raise BadGraphError(
            f"data is a {type(data).__name__}, want a path, a SciPy matrix, a NetworkX or igraph graph, "
            "a DataFrame, an edge_index or a list of edges", parameter="data",
        )
    return _from_tuples(_edge_list(data or ()), _name(weight) is not None, two_kinds)


def _refuse(what: str, **options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise BadGraphError(f"{name} does not go with {what}", parameter=name)


def _name(weight: Any) -> Any:
    if np.ndim(weight) != 0:
        raise BadGraphError("an array of weights goes only with an edge_index or an igraph graph", parameter="weight")
    return weight


def _array(data: Any) -> Array:
    if hasattr(data, "detach"):  # a tensor, perhaps on a GPU
        data = data.detach().cpu()
    return np.asarray(data)


def _floats(values: Any) -> Array:
    try:
        array = _array(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"they are {array.dtype}")
        return array.astype("<f8", copy=False)
    except (TypeError, ValueError) as error:
        raise BadGraphError(f"the weights must be real numbers: {error}", parameter="weight") from None


def _edge_weights(weight: Any, edges: int) -> Array:
    weights = _floats(weight)
    if weights.shape not in ((edges,), (edges, 1)):
        raise BadGraphError(f"weight has the shape {weights.shape}, want one for each of {edges} edges",
                            parameter="weight")
    return weights.reshape(edges)


def _numbered(count: int) -> Array:
    if count > _MOST_NODES:
        raise BadGraphError(f"the graph has {count} nodes, want at most {_MOST_NODES}", parameter="data")
    return np.arange(count, dtype="<i8")


def _listed(nodes: list[Any]) -> Array:
    if set(map(type, nodes)) == {int} and -(2**63) <= min(nodes) and max(nodes) < 2**63:
        return np.array(nodes, dtype="<i8")
    return objects(nodes)


def _from_scipy(matrix: Any, weighted: bool, two_kinds: bool) -> Edges:
    if len(matrix.shape) != 2:
        raise BadGraphError(f"the matrix has the shape {matrix.shape}, want two dimensions", parameter="data")
    rows, columns = matrix.shape
    nodes = [_numbered(rows), _numbered(columns)] if two_kinds or rows != columns else [_numbered(rows)]
    if matrix.format not in ("csr", "csc"):
        matrix = matrix.tocoo()
    if matrix.dtype.kind in "if" and matrix.data.min(initial=0) < 0:
        matrix = matrix.copy()
        matrix.sum_duplicates()  # an entry is negative only if its parts' sum is
    compressed = {"csr": "rows", "csc": "columns"}.get(matrix.format, "")
    if compressed:
        count = matrix.indptr[-1]
        ends, values = (matrix.indptr, matrix.indices[:count]), matrix.data[:count]
        sources, targets = ends if compressed == "rows" else ends[::-1]
    else:
        sources, targets, values = matrix.row, matrix.col, matrix.data
    if not weighted:
        values = values != 0  # a stored zero is still no edge
    return Edges(nodes, sources, targets, None if (values == 1).all() else _floats(values), compressed=compressed)


def _is_edge_index(data: Any) -> bool:
    if isinstance(data, (list, tuple)):
        return len(data) == 2 and not any(isinstance(end, (tuple, str)) for end in data)
    return isinstance(data, np.ndarray) or hasattr(data, "__array__") and not hasattr(data, "tocoo")


def _from_edge_index(data: Any, weight: Any, num_nodes: int | None, two_kinds: bool) -> Edges:
    if not isinstance(data, (list, tuple)):
        data = _array(data)
        data = data if data.ndim == 2 and len(data) == 2 else ()
    ends = [_array(end) for end in data]
    if len(ends) != 2 or ends[0].ndim != 1 or ends[0].shape != ends[1].shape:
        raise BadGraphError(
            "an edge_index has the shape (2, edges). Transpose an array of pairs, and give an "
            "adjacency matrix as scipy.sparse.csr_array(matrix)", parameter="data",
        )
    sources, targets = ends
    if len(sources) and not all(end.dtype.kind in "iu" and end.min() >= 0 for end in ends):
        raise BadGraphError("an edge_index holds integers from 0: give other nodes as a list of tuples",
                            parameter="data")
    counts = [int(end.max()) + 1 if len(end) else 0 for end in ends]
    if two_kinds:
        _refuse("kinds: give a SciPy matrix of that shape", num_nodes=num_nodes)
    elif num_nodes is not None and (not hasattr(num_nodes, "__index__") or num_nodes < max(counts)):
        raise BadGraphError(f"num_nodes is {num_nodes!r}, want at least {max(counts)}", parameter="num_nodes")
    else:
        counts = [max(counts) if num_nodes is None else operator.index(num_nodes)]
    if num_nodes is None and max(counts) > _MOST_UNUSED + 2 * len(sources):
        raise BadGraphError(
            f"an edge_index has a node for every number up to its largest, {max(counts) - 1}. "
            "Give num_nodes if that is meant, or else a DataFrame", parameter="num_nodes",
        )
    weights = None if weight is None or _is_default(weight) else _edge_weights(weight, len(sources))
    return Edges([_numbered(count) for count in counts], sources, targets, weights)


def _is_default(weight: Any) -> bool:
    return isinstance(weight, str) and weight == "weight"


def _end_columns(have: list[Any], weight: Any) -> list[Any]:
    """Returns the names of a DataFrame's sources and targets, where none were given."""
    if "source" in have and "target" in have:
        return ["source", "target"]
    return [name for name in have if name != ("weight" if weight is None else weight)][:2]


def _from_pandas(frame: Any, weight: Any, columns: Any, two_kinds: bool) -> Edges:
    have = list(frame.columns)
    if columns is None:
        names = _end_columns(have, weight)
    else:
        names = columns.split(",") if isinstance(columns, str) else list(columns)
    if len(names) not in (2, 3) or any(have.count(name) != 1 for name in names):
        raise BadGraphError(f"columns is {names}, want a source, a target and perhaps a weight among {have}",
                            parameter="columns")
    if len(names) == 3 and weight is not None:
        weight = names[2]
    if weight is not None and weight not in have and not _is_default(weight):
        raise BadGraphError(f"weight is {weight!r}, want one of the columns {have}", parameter="weight")

    places, nodes = [], []
    for name in names[:2]:
        # From a Series of objects, pandas 1 would make an Index that turns 1 beside 0.5 into 1.0.
        column = frame[name].to_numpy() if frame[name].dtype == object else frame[name]
        codes, distinct = sys.modules["pandas"].factorize(column)
        if len(codes) and codes.min() < 0:
            raise BadGraphError(f"the column {name!r} has no value in row {frame.index[codes.argmin()]}",
                                parameter="data")
        places.append(codes)
        nodes.append(distinct.tolist())
    if not two_kinds:
        nodes = [list(dict.fromkeys(nodes[0] + nodes[1])), nodes[1]]
        places[1] = _places(nodes[0], nodes.pop())[places[1]]
    weighted = weight is not None and weight in have
    return Edges([_listed(side) for side in nodes], places[0], places[1], _floats(frame[weight]) if weighted else None)


def _places(nodes: list[Any], wanted: list[Any]) -> Array:
    place = dict(zip(nodes, itertools.count()))
    return np.fromiter(map(place.__getitem__, wanted), "<i4", len(wanted))


def from_networkx(graph: Any, weight: Any) -> Edges:
    nodes, ends, weights = list(graph), [], []
    for source, target, value in graph.edges(data=_name(weight), default=1):
        ends.append(source)
        ends.append(target)
        weights.append(value)
    places = _places(nodes, ends)
    return Edges([_listed(nodes)], places[0::2], places[1::2], _floats(weights), not graph.is_directed())


def _from_networkx_checked(graph: Any, weight: Any) -> Edges:
    """Also refuses a name that no edge has, which NetworkX would take for weights of 1."""
    edges = from_networkx(graph, weight)
    if weight is not None and not _is_default(weight) and len(edges.sources):
        if not any(weight in attributes for _, _, attributes in graph.edges(data=True)):
            raise BadGraphError(f"the edges have no attribute {weight!r}", parameter="weight")
    return edges


def _from_igraph(graph: Any, weight: Any) -> Edges:
    ends = np.fromiter(itertools.chain.from_iterable(graph.get_edgelist()), "<i4", 2 * graph.ecount())
    nodes = _listed(graph.vs["name"]) if "name" in graph.vs.attributes() else _numbered(graph.vcount())
    if nodes.dtype == object and len(set(nodes)) < len(nodes):
        raise BadGraphError('some vertices have the same name: del graph.vs["name"] to use their numbers',
                            parameter="data")
    weights = None
    if isinstance(weight, str):
        if weight in graph.es.attributes():
            weights = _floats([1 if value is None else value for value in graph.es[weight]])
        elif not _is_default(weight):
            raise BadGraphError(f"the edges have no attribute {weight!r}", parameter="weight")
    elif weight is not None:
        weights = _edge_weights(weight, graph.ecount())
    return Edges([nodes], ends[0::2], ends[1::2], weights, not graph.is_directed())


def split(edges: Any) -> tuple[Any, Any, Array | None]:
    """Returns the sources, targets and weights of some (source, target) or (source, target, weight)."""
    if is_a(edges, "pandas", "DataFrame"):
        ends = _split_frame(edges)
    elif hasattr(edges, "__array__") and (array := _array(edges)).ndim == 2 and array.shape[1] in (2, 3):
        ends = list(array.T)
    else:
        edges = _edge_list(edges)
        for edge in edges:
            if not isinstance(edge, (tuple, list)) or len(edge) not in (2, 3):
                raise TypeError(f"an edge is {edge!r:.80}, want (source, target) or (source, target, weight)")
        ends = [[edge[0] for edge in edges], [edge[1] for edge in edges]]
        if any(len(edge) == 3 for edge in edges):
            ends.append([edge[2] if len(edge) == 3 else 1 for edge in edges])
    return ends[0], ends[1], _floats(ends[2]) if len(ends) == 3 else None


def _split_frame(frame: Any) -> list[Any]:
    have = list(frame.columns)
    names = _end_columns(have, "weight")
    # Another column could be weights or times, and a guess either way would go unseen.
    if len(set(names)) != 2 or len(have) != 2 + ("weight" in have):
        raise TypeError(f"the columns are {have}, want only a source, a target and perhaps one named 'weight'")
    # In an array, a date would turn into a number.
    ends = [frame[name].to_numpy() if frame[name].dtype.kind in "iuf" else frame[name].tolist() for name in names]
    return ends + [frame["weight"]] if "weight" in have else ends


def _edge_list(edges: Any) -> list[Any]:
    # The third of a multigraph's G.edges is a key, and no weight.
    return list(edges() if is_a(edges, "networkx.classes.reportviews", "OutMultiEdgeView") else edges)


def refuse_missing(nodes: Any) -> None:
    """Raises TypeError for None, NaN, NA or NaT."""
    if isinstance(nodes, np.ndarray) and nodes.dtype.kind in "iu":
        return
    for node in nodes:
        nan = isinstance(node, (float, np.floating)) and node != node
        if nan or node is None or type(node).__name__ in ("NAType", "NaTType"):
            raise TypeError(f"an edge has a missing value, {node}, for a node")


def _from_tuples(edges: list[Any], weighted: bool, two_kinds: bool) -> Edges:
    # Two lists are an edge_index, so any other number of them must not be taken for edges.
    try:
        if not all(isinstance(edge, tuple) for edge in edges):
            raise TypeError("a list of edges holds tuples: (source, target) or (source, target, weight)")
        sources, targets, weights = split(edges)
        sides = [sources, targets] if two_kinds else [itertools.chain.from_iterable(zip(sources, targets))]
        nodes = [list(dict.fromkeys(side)) for side in sides]
        refuse_missing(itertools.chain(*nodes))
    except TypeError as error:
        raise BadGraphError(str(error), parameter="data") from None
    places = _places(nodes[0], sources), _places(nodes[-1], targets)
    return Edges([_listed(side) for side in nodes], *places, weights if weighted else None)


def check_weights(edges: Edges, drop_negative: bool) -> None:
    """Refuses the first weight that is not valid, by the nodes of its edge."""
    if edges.weights is None:
        return
    if drop_negative:
        edges.weights = np.maximum(edges.weights, 0)
    valid = (edges.weights >= 0) & (edges.weights < np.inf)
    if not valid.all():
        edge = int(valid.argmin())
        (source, target), weight = edges.ends(edge), edges.weights[edge]
        raise BadGraphError(
            f"the edge from {source!r} to {target!r} has the weight {weight}, want a finite number that is not negative"
            + ('; negative="drop" leaves such edges out' if weight < 0 else ""), parameter="weight", node=source,
        )
