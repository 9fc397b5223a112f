import json
import multiprocessing
import pickle
import subprocess

import networkx as nx
import pytest
from graphs import FRIENDS, close, solve

import pprflow


@pytest.fixture
def service(url):
    with pprflow.connect(url, token="secret") as service:
        yield service


def test_logins_are_those_of_the_command(url, monkeypatch):
    with pytest.raises(pprflow.Error) as caught:
        pprflow.connect(url)
    assert caught.value.code == "forbidden"
    monkeypatch.setenv("NATS_URL", url)
    monkeypatch.setenv("NATS_TOKEN", "secret")
    with pprflow.connect() as service:
        assert "ready" in service.graphs()
    with pytest.raises(pprflow.UnavailableError, match="closed"):
        service.graphs()


def test_questions_short_and_long(service):
    graph = nx.gnm_random_graph(500, 2000, seed=1, directed=True)
    g, truth = service.put("random", pprflow.Graph(graph)), solve(graph)
    close(g.scores([1, "2"], [3, 4], exact=True), truth[1:3, 3:5])
    close(g.scores(exact=True), truth)
    close(g.scores(targets=[7], exact=True), truth[:, [7]])
    close(g.pairs([(1, 2), (3, 4)], exact=True), [truth[1, 2], truth[3, 4]])
    assert g.explain(1, 2, exact=True).score == pytest.approx(truth[1, 2], abs=1e-8)
    for ranking in g.top(k=None, exact=True), g.top([5, 6], None, exact=True):
        rows, columns = [int(v) for v in ranking.rows], [int(v) for v in ranking.columns]
        close(ranking.to_scipy().toarray(), truth[rows][:, columns])
    with pytest.raises(pprflow.UnknownNodeError) as caught:
        g.top(500)
    assert caught.value.node == 500
    service.delete("random")
    with pytest.raises(pprflow.NotFoundError):
        g.top(1)


def test_updates_and_recommendations(service):
    g = service.create("seen", undirected=True, window=3600)
    revision = g.update(add=[("user:1", "item:a"), ("user:2", "item:a"), ("user:2", "item:b", 2)])
    ranking = g.recommend(1)
    assert (ranking.rows, list(ranking[0]), ranking.revision) == (["1"], ["b"], revision)
    for answer in ranking, g.recommend():  # by request and reply, and as a batch
        assert answer.columns == ["b"]
        assert answer.to_scipy().toarray()[0].tolist() == [answer[0]["b"]]
    assert g.update(delete="item:b") == revision + 1 == g.info()["revision"]


def test_a_batch_outlives_its_connection(url, service):
    service.put("friends", pprflow.Graph(FRIENDS))
    with pprflow.connect(url, token="secret") as first:
        id = first.graph("friends").submit(k=1, exclude_sources=True).id
    batch = service.batch(id)
    assert [list(row) for row in batch.result()] == [["cy"], ["cy"], ["ann"]]
    assert [v for piece in batch.stream() for v in piece.rows] == ["ann", "bo", "cy"]
    batch.cancel()
    assert batch.status()["state"] == "done"


def test_a_batch_can_be_cancelled(service):
    g = service.put("ring", pprflow.Graph(nx.cycle_graph(30_000)))
    batch = g.submit(exact=True)
    batch.cancel()
    with pytest.raises(pprflow.Error) as caught:
        batch.result()
    assert caught.value.code == batch.status()["state"] == "cancelled"


def test_leaving_a_long_question_cancels_its_batch(program, url, service):
    g = service.put("left", pprflow.Graph(nx.cycle_graph(80_000)))
    next(g.stream(exact=True))
    command = [program, "batch", "list", "--json", "--server", url, "--token", "secret"]
    while True:
        listed = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
        (state,) = [batch["state"] for batch in listed if batch["graph"] == "left"]
        if state != "running":
            break
    assert state == "cancelled"


def test_a_worker_connects_again(service):
    g, context = service.put("friends", pprflow.Graph(FRIENDS)), multiprocessing.get_context("fork")
    out = context.Queue()
    worker = context.Process(target=lambda: out.put(g.top("ann")[0]))
    worker.start()
    assert out.get(timeout=60) == g.top("ann")[0] == pickle.loads(pickle.dumps(g)).top("ann")[0]
    worker.join()
