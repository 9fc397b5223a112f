import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from graphs import CLASSES, FRIENDS, close, random_graph, solve

import pprflow


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("kind", CLASSES)
def test_scores_are_those_of_networkx_and_igraph(kind, weighted):
    for seed in range(6):
        graph = random_graph(seed, kind, weighted)
        want = [list(nx.pagerank(graph, personalization={s: 1}, tol=1e-13, max_iter=999).values()) for s in (0, 3)]
        close(pprflow.Graph(graph).scores([0, 3], exact=True), want)

        graph = random_graph(seed, kind, weighted, loops=graph.is_directed())  # igraph counts other loops twice
        other = igraph.Graph(len(graph), list(graph.edges()), graph.is_directed())
        if weighted:
            other.es["weight"] = [w for _, _, w in graph.edges(data="weight")]
        want = [other.personalized_pagerank(reset_vertices=s, weights="weight" if weighted else None) for s in graph]
        close(pprflow.Graph(other).scores(exact=True), want)


@pytest.mark.parametrize("family", ["matrix", "array"])
@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
def test_every_scipy_format(layout, family):
    graph = random_graph(1)
    matrix = getattr(sp, f"{layout}_{family}")(nx.to_numpy_array(graph))
    close(pprflow.Graph(matrix).scores(exact=True), solve(graph))
    close(pprflow.Graph(matrix, weight=None).scores(exact=True), solve(nx.DiGraph(nx.to_numpy_array(graph) > 0)))
    both = nx.MultiGraph()
    both.add_nodes_from(graph)
    both.add_edges_from(graph.edges(data=True))
    close(pprflow.Graph(matrix, undirected=True).scores(exact=True), solve(both))


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int64, np.float32])
def test_unsorted_rows_with_repeats_and_stored_zeros(dtype):
    matrix = sp.csr_array((np.array([1, 1, 1, 0, 1], dtype), [2, 1, 2, 0, 1], [0, 3, 4, 5]), shape=(3, 3))
    close(pprflow.Graph(matrix).scores(exact=True), solve(nx.MultiDiGraph([(0, 1), (0, 2), (0, 2), (2, 1)])))
    assert matrix.indices.tolist() == [2, 1, 2, 0, 1]


class Tensor:
    def __init__(self, array):
        self.array = array

    def detach(self):
        return self

    def cpu(self):
        return self.array

    def __array__(self, *_):
        raise RuntimeError("it is on a GPU")


def test_edge_index_frame_and_list():
    graph = random_graph(2, nx.MultiDiGraph)
    edges = list(graph.edges(data="weight"))
    index, weights = np.array([e[:2] for e in edges]).T, [e[2] for e in edges]
    for data in index, index.astype(np.uint16), index.tolist(), tuple(index), Tensor(index):
        close(pprflow.Graph(data, weight=weights, num_nodes=len(graph)).scores(exact=True), solve(graph))
    frame = pd.DataFrame(edges, columns=["source", "target", "weight"])
    other = frame.set_axis(["a", "b", "w"], axis=1)
    for g in (
        pprflow.Graph(edges), pprflow.Graph(frame[["weight", "target", "source"]]), pprflow.Graph(other, weight="w"),
        pprflow.Graph(other[["w", "b", "a"]].astype({"a": "category", "b": "Int64"}), columns=("a", "b", "w")),
    ):
        assert set(g.nodes) == set(index.ravel())
        close(g.scores(exact=True), solve(graph)[np.ix_(g.nodes, g.nodes)])


ODD = [1, "1", (1, 2), ("1", 2), "", "01", -5, 2**70, 0.5, "\x1f0", "a\0b", "\udcff", "é" * 9999, frozenset([1]), b"x"]


@pytest.mark.parametrize("nodes", [ODD, ODD[::-1], ["3", "2", "1"], [30, 20, -10], [(0, 0), (0, 1), (1, 1)]])
def test_nodes_come_back_as_they_went_in(nodes):
    graph = nx.DiGraph()
    nx.add_path(graph, nodes)
    grown = pprflow.Graph()
    grown.update(add=list(graph.edges))
    frame = pd.DataFrame({"source": pd.Series(nodes[:-1], dtype=object), "target": pd.Series(nodes[1:], dtype=object)})
    for g in pprflow.Graph(graph), pprflow.Graph(frame), grown:
        assert [(type(v), v) for v in g.nodes] == [(type(v), v) for v in nodes]
        assert g.top().rows == nodes
        assert g.top(k=1).to_pandas()["target"].tolist() == nodes
        for i, node in enumerate(nodes):
            assert list(g.top(node, exact=True)[0]) == nodes[i:]
        assert list(g.explain(nodes[0], nodes[2]).paths) == [tuple(nodes[:3])]


def test_an_integer_is_not_its_spelling():
    for node, other in (1, "1"), ("1", 1):
        with pytest.raises(pprflow.UnknownNodeError) as caught:
            pprflow.Graph([(node, "x")]).top(other)
        assert caught.value.node == other


def test_igraph_names_are_the_nodes():
    assert pprflow.Graph(igraph.Graph.TupleList(FRIENDS, directed=True)).nodes == ["ann", "bo", "cy"]


@pytest.mark.parametrize("data", [
    None, [], nx.Graph(), igraph.Graph(), sp.csr_array((0, 0)), np.empty((2, 0)), pd.DataFrame({"a": [], "b": []}),
])
def test_an_empty_graph(data):
    g = pprflow.Graph(data)
    assert g.nodes == [] and g.scores().shape == (0, 0) and g.top().to_scipy().shape == (0, 0)
    assert g.top().to_pandas().empty
    g.update(add=[(0, 1)])
    assert list(g.top(0)[0]) == [0, 1]


def test_a_graph_with_no_edges():
    close(pprflow.Graph(sp.csr_array((3, 3))).scores(), np.eye(3))


def test_a_path_takes_the_options_of_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "-").write_bytes("w;to;from\n1,5;b;é\n-1;c;é\n4,5;c;b\n".encode("cp1252"))
    g = pprflow.Graph("-", True, columns=("from", "to", "w"), encoding="windows-1252", decimal="comma", negative="drop")
    close(g.scores(exact=True), solve(nx.Graph([("é", "b", {"weight": 1}), ("b", "c", {"weight": 3})])))
    assert g.nodes == ["é", "b", "c"] and "undirected" in g.summary
    g.save("saved.pprg")
    close(pprflow.Graph(tmp_path / "saved.pprg").scores(), g.scores())

    (tmp_path / "lists").write_text("1 2 3\n2 3\n")
    g = pprflow.Graph("lists", input_format="adjacency")
    assert g.info()["edges"] == 3 and list(g.top(2)[0]) == ["2", "3"]
    with pytest.raises(FileNotFoundError, match="absent"):
        pprflow.Graph("absent.csv")
    with pytest.raises(FileNotFoundError):
        g.save("absent/saved.pprg")
    with pytest.raises(pprflow.BadGraphError) as caught:
        pprflow.Graph("lists", input_format="other")
    assert caught.value.parameter == "input_format"


@pytest.mark.parametrize("data, options, parameter, text", [
    ([("a", "b", -1)], {}, "weight", "from 'a' to 'b'"),
    (sp.csr_array([[0, 0], [np.nan, 1]]), {}, "weight", "from 1 to 0"),
    (sp.csc_array([[0, 0], [np.inf, 1]]), {}, "weight", "from 1 to 0"),
    (sp.csr_array([[1j]]), {}, "weight", "real"),
    ([("a", "b", "heavy")], {}, "weight", "heavy"),
    (np.ones((3, 3)), {}, "data", "csr_array"),
    (np.array([[0], [-1]]), {}, "data", "from 0"),
    (np.array([[0], [2**40]]), {}, "num_nodes", "DataFrame"),
    (np.array([[0], [5]]), {"num_nodes": 5}, "num_nodes", "at least 6"),
    (np.array([[0], [5]]), {"weight": [1, 2]}, "weight", "1 edges"),
    (pd.DataFrame({"a": ["x", None], "b": ["y", "z"]}), {}, "data", "'a' has no value in row 1"),
    (pd.DataFrame({"a": [1], "b": [2]}), {"weight": "w"}, "weight", "'w'"),
    (pd.DataFrame({"a": [1], "b": [2]}), {"columns": ("a", "c")}, "columns", "'c'"),
    (FRIENDS, {"kinds": ("a:", "b")}, "kinds", "colon"),
    (FRIENDS, {"encoding": "utf-8"}, "encoding", "files"),
    (FRIENDS, {"window": -1}, "window", "-1"),
    (FRIENDS, {"cores": 0}, "cores", "0"),
    (7, {}, "data", "int"),
    ([(0, None)], {}, "data", "missing"),
    ([(np.nan, 1)], {}, "data", "missing"),
    (nx.DiGraph(FRIENDS), {"weight": "cost"}, "weight", "'cost'"),
])
def test_bad_data_is_named(data, options, parameter, text):
    with pytest.raises(pprflow.BadGraphError, match=text) as caught:
        pprflow.Graph(data, **options)
    assert caught.value.parameter == parameter


def test_a_damaged_matrix_is_refused():
    matrix = sp.csr_array([[0, 1], [1, 0]])
    matrix.indices[1] = 9
    with pytest.raises(pprflow.BadGraphError, match="outside"):
        pprflow.Graph(matrix)


def test_an_undirected_graph_made_directed_goes_both_ways():
    graph = random_graph(3, nx.MultiGraph)
    graph.add_edge(0, 0)
    close(pprflow.Graph(graph, directed=True).scores(exact=True), solve(graph))
    g = pprflow.Graph(igraph.Graph(2, [(0, 1)]), directed=True)
    g.update(remove=[(0, 1)])
    assert [list(row) for row in g.top()] == [[0], [1, 0]]


@pytest.mark.parametrize("negative", ["refuse", "drop"])
def test_an_entry_is_the_sum_of_its_parts(negative):
    parts = [2.0, -1, 1], [1, 1, 2]
    for matrix in sp.csr_array((*parts, [0, 3, 3, 3])), sp.coo_array((parts[0], ([0] * 3, parts[1])), shape=(3, 3)):
        close(pprflow.Graph(matrix, negative=negative).scores(exact=True), solve(nx.DiGraph([(0, 1), (0, 2)])))
        assert matrix.data.tolist() == parts[0]


@pytest.mark.parametrize("kind", [nx.MultiDiGraph, nx.MultiGraph])
def test_the_key_of_a_multigraph_is_no_weight(kind):
    graph = kind(FRIENDS)
    grown = pprflow.Graph(undirected=not graph.is_directed())
    grown.update(add=graph.edges)
    for g in grown, pprflow.Graph(graph.edges, not graph.is_directed()):
        close(g.scores(exact=True), solve(graph))


def test_an_ignored_column_of_weights_holds_no_nodes():
    assert pprflow.Graph(pd.DataFrame({"weight": [5], "a": [1], "b": [2]}), weight=None).nodes == [1, 2]


@pytest.mark.parametrize("nodes", [["a", "b", "c"], [7, 8, 9], list(pd.date_range("2020-01-01", periods=3))])
def test_a_frame_means_the_same_to_a_graph_an_update_and_pairs(nodes):
    frame = pd.DataFrame({"weight": [3, 1], "target": nodes[1:], "source": nodes[0]})
    g, grown = pprflow.Graph(frame), pprflow.Graph()
    grown.update(add=frame)
    assert grown.nodes == g.nodes == nodes
    close(grown.scores(exact=True), g.scores(exact=True))
    close(g.pairs(frame[["target", "source"]], exact=True), g.scores(exact=True)[0, 1:])
    with pytest.raises(pprflow.BadUpdateError, match="'time'"):
        g.update(add=frame.rename(columns={"weight": "time"}))


@pytest.mark.parametrize("edges", [
    np.array([[0, np.nan]], np.float32), [(0, pd.NaT)], pd.DataFrame({"a": [0], "b": pd.array([None], "Int64")}),
])
def test_an_update_takes_no_missing_value_for_a_node(edges):
    with pytest.raises(pprflow.BadUpdateError, match="missing"):
        pprflow.Graph().update(add=edges)
