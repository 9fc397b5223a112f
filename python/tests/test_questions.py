import io
import pickle
import random
import subprocess

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from graphs import FRIENDS, close, random_graph, solve

import pprflow

GRAPH = random_graph(5)
TRUTH = solve(GRAPH)


@pytest.fixture(scope="module")
def g():
    return pprflow.Graph(GRAPH)


def test_matrices_and_pairs(g):
    close(g.scores([3, 1, 3], np.array([2, 0, 2]), exact=True), TRUTH[np.ix_([3, 1, 3], [2, 0, 2])])
    close(g.scores(targets=range(4), exact=True), TRUTH[:, :4])
    close(g.scores(np.int32(1), damping=np.float32(0.5), exact=True), solve(GRAPH, 0.5)[[1]])
    assert g.scores([], [1, 2]).shape == (0, 2) and g.scores([1], []).shape == (1, 0)
    pairs = np.random.default_rng(0).integers(len(GRAPH), size=(200, 2))
    for given in pairs, list(map(tuple, pairs)), pd.DataFrame(pairs):
        close(g.pairs(given, exact=True), TRUTH[pairs[:, 0], pairs[:, 1]])
    assert g.pairs([]).shape == (0,)


def test_seed_sets(g):
    seeds = np.zeros((2, len(GRAPH)))
    seeds[0, [1, 4]], seeds[1, [0, 2]] = (3, 1), 1
    want = solve(GRAPH, seeds=seeds)
    close(g.scores(personalization=[{1: 3, 4: 1}, [0, 2]], exact=True), want)
    close(g.scores(personalization=pd.Series({1: 3, 4: 1}), exact=True), want[:1])
    close(g.scores(personalization={0, 2}, exact=True), want[1:])
    assert g.top(personalization=[{1}, {"absent"}, {2}], skip_unknown=True).rows == [0, 2]


def test_rankings(g):
    close(g.top(k=None, exact=True).to_scipy().toarray(), TRUTH)
    close(g.top(k=None, by_target=True, exact=True).to_scipy().toarray(), TRUTH.T)
    ranking = g.top(k=2, exact=True)
    assert ranking.columns == ranking.rows == list(GRAPH) and ranking[-1] == ranking[:][-1]
    for row, truth in zip(ranking, TRUTH, strict=True):
        close(list(row.values()), [x for x in sorted(truth)[:-3:-1] if x > 1e-12])
    for frame in ranking.to_pandas(), g.top(targets=[1, 2], by_target=True, exact=True).to_pandas():
        assert list(frame) == ["source", "target", "score"] and len(frame) > 1
        close(frame.score, TRUTH[frame.source, frame.target])
    assert g.top([]).to_scipy().shape == (0, len(GRAPH))
    assert pickle.loads(pickle.dumps(ranking))[:] == ranking[:]


def test_estimates_keep_the_bound_across_many_parts():
    graph = nx.gnm_random_graph(700, 3000, seed=1, directed=True)
    g, truth, seen = pprflow.Graph(graph), solve(graph), []
    got = g.scores(range(700), range(700), method="fwbw", progress=lambda *counts: seen.append(counts))
    assert 0 < np.abs(got - truth).max() and (np.abs(got - truth) > 0.1 * np.maximum(truth, 1e-4)).mean() <= 0.001
    assert len(seen) > 4 and seen == sorted(seen) and seen[-1] == (700, 700)
    pieces = list(g.stream(k=None, exact=True))
    assert len(pieces) > 4 and [v for piece in pieces for v in piece.rows] == list(graph)
    close(sp.vstack([piece.to_scipy() for piece in pieces]).toarray(), truth)
    close(g.top(k=None, exact=True).to_scipy().toarray(), truth)


def test_a_matrix_whose_parts_differ_in_their_zeros():
    graph = nx.disjoint_union_all([nx.path_graph(900, nx.DiGraph), nx.empty_graph(200, nx.DiGraph)])
    rows = [*range(300), *range(800, 1100), *range(300)]
    close(pprflow.Graph(graph).scores(rows, damping=0.99, exact=True), solve(graph, 0.99)[rows])


def test_progress_can_be_a_line(g, capsys):
    g.top([1, 2], progress=True)
    assert capsys.readouterr().err.endswith("2 of 2 rows\n")


def test_ranking_options():
    graph = nx.Graph([("u:1", "i:1"), ("u:1", "i:2"), ("u:2", "i:2"), ("u:2", "i:3"), ("u:3", "i:3")])
    g, truth = pprflow.Graph(graph), pd.DataFrame(solve(graph), list(graph), list(graph))
    users, items = ["u:1", "u:2", "u:3"], ["i:1", "i:2", "i:3"]
    close(g.scores(source_kind="u", target_kind="i", exact=True), truth.loc[users, items])
    close(g.scores(targets=items, source_kind="u", exact=True), truth.loc[users, items])
    assert g.scores([], target_kind="i").shape == (0, 3) and g.scores(targets=[], source_kind="u").shape == (3, 0)
    ranking = g.top(source_kind="u", target_kind="i", exclude_neighbors=True, degree_exponent=1, exact=True)
    assert ranking.rows == users and ranking[0] == pytest.approx({"i:3": truth.loc["u:1", "i:3"] / 2})
    ranking = g.top(targets="i:1", by_target=True, source_kind="u", exact=True)
    assert ranking.rows == ["i:1"] and ranking[0] == pytest.approx(dict(truth.loc[users, "i:1"]))
    assert set(g.top("u:1", exclude_sources=True)[0]) == set(graph) - {"u:1"}


def test_recommendations_are_those_of_the_command(program, tmp_path):
    matrix = sp.random(30, 50, 0.1, "coo", random_state=1)
    frame = pd.DataFrame({"user": matrix.row, "item": matrix.col, "weight": matrix.data})
    frame.to_csv(path := tmp_path / "seen.csv", index=False)
    command = [program, "recommend", path, "--exact", "--format", "csv"]
    want = pd.read_csv(io.BytesIO(subprocess.run(command, check=True, capture_output=True).stdout))
    want = sp.coo_array((want.score, (want.user, want.item)), matrix.shape).toarray()
    assert (want > 0).sum(axis=1).max() == 20
    for layout in "coo", "csr", "csc":
        close(pprflow.Graph(matrix.asformat(layout)).recommend(exact=True).to_scipy().toarray(), want, 1e-6)
    for data, kind in (frame, int), (frame.astype({"user": str, "item": str}), str), (path, str):
        g = pprflow.Graph(data, kinds=("person", "film"))
        got = g.recommend(exact=True).to_pandas()
        assert len(got) == np.count_nonzero(want) and type(got.item.tolist()[0]) is kind
        close(got.score, want[got.user.astype(int), got.item.astype(int)], 1e-6)
        assert g.recommend(kind(3), 1).rows == [kind(3)]
        with pytest.raises(pprflow.UnknownNodeError) as caught:
            g.recommend([kind(3), kind(99)])
        assert (caught.value.node, caught.value.parameter) == (kind(99), "users")


def test_a_basket_and_a_new_user():
    g = pprflow.Graph([(1, (0, 0)), (1, 7), (2, 7), (2, "7")], kinds=("user", "item"))
    assert list(g.recommend(1)[0]) == ["7"] and set(g.recommend(basket=[7])[0]) == {(0, 0), "7"}
    assert g.recommend(1, degree_exponent=0, damping=0.85)[0]["7"] == pytest.approx(g.scores("user:1").min())
    g.update(add=[("user:3", "item:7")])
    assert g.recommend().rows == [1, 2, 3]
    for data in FRIENDS, [("user:1", "item:1"), ("user:2", "item:2")]:
        with pytest.raises(pprflow.BadQueryError, match="kinds=|undirected"):
            pprflow.Graph(data).recommend()


def test_an_explanation_adds_up():
    g = pprflow.Graph(FRIENDS)
    why = g.explain("ann", "cy", k=1, paths=1, exact=True)
    assert why.score == pytest.approx(solve(nx.DiGraph(FRIENDS))[0, 2])
    assert why.steps["cy"] + why.other_steps == pytest.approx(why.score)
    assert why.paths == pytest.approx({("ann", "cy"): 0.15 * 0.85 / 2})
    assert set(g.explain(target="cy", personalization={"ann", "bo"}).seeds) == {"ann", "bo"}


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.Graph])
def test_updates_follow_a_model(kind):
    rng, model = random.Random(1), random_graph(3, kind)
    g, pool = pprflow.Graph(model), [*range(12), 99, "3", "x", (1, 2)]
    first = g.top(k=3)
    shown = first[:]
    for revision in range(1, 150):
        op, u, v = rng.choice(["add", "add", "set", "remove", "clear", "delete"]), rng.choice(pool), rng.choice(pool)
        if op in ("add", "set"):
            model.add_edge(u, v, weight=2 + (op == "add") * model.get_edge_data(u, v, {"weight": 0})["weight"])
        elif op == "delete":
            model.remove_nodes_from([u])
        elif u in model:
            model.remove_edges_from([(u, v)] if op == "remove" else list(model.edges(u)))
        change = {"add": [(u, v, 2)], "set": [(u, v, 2)], "remove": [(u, v)]}.get(op, [u])
        assert g.update(**{op: change}) == revision
        if rng.random() < 0.5:
            ranking = g.top(k=None, exact=True)
            assert ranking.revision == revision and ranking.columns == g.nodes == list(model)
            close(ranking.to_scipy().toarray(), solve(model))
    assert first[:] == shown


def test_one_update_is_whole_and_ordered():
    g = pprflow.Graph(FRIENDS)
    for bad in [("ann", "dee", -1)], [("ann", None)], ["ab"], ("ann", "dee"), [("ann", ["x"])]:
        with pytest.raises(pprflow.BadUpdateError, match="^add") as caught:
            g.update(delete="bo", add=bad)
        assert caught.value.parameter == "add"
    assert g.update(add=pd.DataFrame([("ann", "dee")]), clear="ann") == 1
    assert list(g.top("ann")[0]) == ["ann", "dee"] and g.nodes == ["ann", "bo", "cy", "dee"]


def test_a_window_takes_adds_away_also_in_a_copy():
    g = pprflow.Graph(FRIENDS, window=0.05)
    g.update(add=[("ann", "dee")])
    for graph in pickle.loads(pickle.dumps(g)), g:
        while "dee" in graph.top("ann")[0]:
            pass
        assert graph.info()["edges"] == 4


@pytest.mark.parametrize("arguments, parameter", [
    ({"k": 0}, "k"), ({"k": 1.5}, "k"), ({"damping": 1}, "damping"), ({"epsilon": float("nan")}, "epsilon"),
    ({"fail_prob": "small"}, "fail_prob"), ({"random_seed": -1}, "random_seed"), ({"targets": []}, "targets"),
    ({"target_kind": "film"}, "target_kind"), ({"sources": [[1]]}, "sources"), ({"sources": np.eye(2)}, "sources"),
    ({"personalization": {1: -1}}, "personalization"), ({"personalization": [1, 2]}, "personalization"),
    ({"personalization": {}}, "personalization"), ({"sources": 1, "by_target": True}, "by_target"),
])
def test_a_bad_argument_is_named(g, arguments, parameter):
    with pytest.raises(pprflow.BadQueryError) as caught:
        g.top(**arguments)
    assert caught.value.parameter == parameter


def test_other_errors(g):
    with pytest.raises(KeyError, match='^targets: .*"anne".*did you mean "ann"') as caught:
        pprflow.Graph(FRIENDS).scores("bo", ["cy", "anne"])
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), copy.node, copy.parameter) == (pprflow.UnknownNodeError, "anne", "targets")
    with pytest.raises(pprflow.UnknownNodeError, match=r"no node \(8, 9\)"):
        g.pairs([(1, (8, 9))])
    with pytest.raises(TypeError, match="'alpha', want damping"):
        g.top(1, alpha=0.5)
    with pytest.raises(pprflow.DeadlineExceededError):
        g.top(timeout=1e-9)
    with pprflow.Graph(FRIENDS) as closed:
        pass
    with pytest.raises(pprflow.NotFoundError, match="closed"):
        closed.top()


@pytest.mark.parametrize("listed", [list, np.array])
def test_a_repeated_target_is_ranked_once(listed):
    g = pprflow.Graph([(0, 1, 3), (0, 2)])
    ranking = g.top(0, 2, targets=listed([1, 1, 2]), exact=True)
    close(ranking.to_scipy().toarray(), g.scores(0, exact=True) * [0, 1, 1])


def test_a_matrix_never_drops_a_listed_target():
    with pytest.raises(pprflow.BadQueryError, match="target_kind"):
        pprflow.Graph([("u:1", "i:1")]).scores("u:1", ["u:1", "i:1"], target_kind="i")


@pytest.mark.parametrize("dtype", [float, bool])
def test_a_vector_of_weights_is_not_taken_for_nodes(dtype):
    with pytest.raises(pprflow.BadQueryError, match="node: weight"):
        pprflow.Graph([(0, 1), (1, 2)]).top(personalization=np.eye(3, dtype=dtype))
