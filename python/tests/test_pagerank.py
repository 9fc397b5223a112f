import inspect
import math
import random

import networkx as nx
import pytest
from graphs import CLASSES, FRIENDS, close, random_graph

import pprflow


@pytest.mark.parametrize("kind", CLASSES)
def test_it_is_what_networkx_converges_to(kind):
    for seed in range(24):
        rng, graph = random.Random(seed), random_graph(seed, kind, weighted=seed % 4 > 0)
        graph = nx.relabel_nodes(graph, {0: "1", 2: (0, 1)})
        arguments = {"alpha": rng.choice([0, 0.5, 0.85, 0.95]), "weight": rng.choice(["weight", "weight", None, "x"])}
        for name in "personalization", "dangling":
            if rng.random() < 0.7:
                arguments[name] = {v: rng.random() for v in [*rng.sample(list(graph), 3), "no node"]}
        want = nx.pagerank(graph, tol=1e-14, max_iter=9999, **arguments)
        got = pprflow.pagerank(graph, tol=1, max_iter=1, nstart={1: 1}, **arguments)
        assert list(got) == list(want) and type(got[1]) is float
        close(list(got.values()), list(want.values()))


def test_it_has_the_arguments_of_networkx():
    ours, theirs = (list(inspect.signature(f).parameters.values()) for f in (pprflow.pagerank, nx.pagerank))
    assert [(p.name, p.default) for p in ours] == [(p.name, p.default) for p in theirs[:8]]


def test_graphs_with_nothing():
    assert pprflow.pagerank(nx.Graph()) == {}
    assert pprflow.pagerank(nx.empty_graph(2)) == pytest.approx({0: 0.5, 1: 0.5})


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("weight, arguments", [
    (1, {"personalization": {}}), (1, {"personalization": {"ann": 0}}), (1, {"personalization": {"no node": 1}}),
    (1, {"personalization": {"ann": math.nan}}), (1, {"personalization": ["ann"]}), (1, {"dangling": {"ann": 0}}),
    (1, {"personalization": {"ann": "x"}}), (1, {"alpha": "x"}), (math.nan, {}), ("heavy", {}),
])
def test_bad_input_raises_what_networkx_does(weight, arguments):
    graph = nx.DiGraph([*FRIENDS, ("cy", "dee", {"weight": weight})])
    with pytest.raises(Exception) as theirs:
        nx.pagerank(graph, **arguments)
    with pytest.raises(TypeError if issubclass(theirs.type, TypeError) else theirs.type):
        pprflow.pagerank(graph, **arguments)


def test_what_only_pprflow_refuses():
    graph = nx.DiGraph(FRIENDS)
    assert sum(pprflow.pagerank(graph, 0.9999).values()) == pytest.approx(1)
    for name, value in ("alpha", 0.99991), ("alpha", -0.1), ("personalization", {"ann": 2, "bo": -1}):
        with pytest.raises(pprflow.BadQueryError, match=name):
            pprflow.pagerank(graph, **{name: value})
    for weight in -1, math.inf:
        with pytest.raises(ValueError, match="from 'ann' to 'bo'"):
            pprflow.pagerank(nx.DiGraph([("ann", "bo", {"weight": weight})]))
