"""Does the turns of one comparison, for the benchmark beside this file.

Usage: sides.py PART EDGES SNAPSHOT. It prints the comparison's name. Then each line of input
is "ours" or "theirs" and a turn, and is answered by the seconds that one question took.
"""

import json
import signal
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import igraph
import networkx
import numpy as np
import pandas
import scipy.sparse

import pprflow
from pprflow import _child

TOP, EPSILON = 20, 0.1


@dataclass
class Comparison:
    work: str
    against: str
    draw: Callable[[np.random.Generator], list[Any]]  # a turn's questions
    ours: Callable[[Any], Any]
    theirs: Callable[[Any], Any] | None  # None if that is the Go library
    check: Callable[[Any, Any, Any], None]  # takes a question and both answers
    before_ours: Callable[[], object] = lambda: None


def read(path: str) -> Any:
    sources, targets = pandas.read_csv(path, sep=r"\s+", comment="#", header=None).to_numpy().T[:2]
    nodes = max(sources.max(), targets.max()) + 1
    return scipy.sparse.csr_array((np.ones(len(sources)), (sources, targets)), shape=(nodes, nodes))


def to_igraph(matrix: Any) -> Any:
    """In igraph 0.10, pairs of Python's integers are about three times as quick as an array."""
    edges = matrix.tocoo()
    return igraph.Graph(matrix.shape[0], zip(edges.row.tolist(), edges.col.tolist()), directed=True)


def igraph_top(graph: Any, seeds: list[int]) -> Any:
    scores = np.array(graph.personalized_pagerank(reset_vertices=seeds))
    best = np.argpartition(-scores, TOP)[:TOP]
    return scores, best[np.argsort(-scores[best])]


def outside(got: Any, want: Any, nodes: int) -> int:
    """Counts the scores that break the default bound."""
    return int(np.sum(~(np.abs(got - want) <= EPSILON * np.maximum(want, min(1e-4, 10 / nodes)))))


def check_top(seeds: list[int], ranking: dict[int, float], theirs: Any) -> None:
    truth, nodes = theirs[0], list(ranking)
    last = min(ranking.values()) if len(ranking) == TOP else 0
    missed = np.delete(truth, nodes).max() > max(last / (1 - EPSILON), last + EPSILON * min(1e-4, 10 / len(truth)))
    if missed or outside(np.array(list(ranking.values())), truth[nodes], len(truth)):
        sys.exit(f"the ranking from {seeds} breaks the bound")


def first(matrix: Any) -> Comparison:
    sources = np.flatnonzero(np.diff(matrix.indptr))  # a dangling one would be no work
    return Comparison(
        "From a SciPy matrix to the first top 20, in a new process", "igraph",
        lambda rng: [[int(rng.choice(sources))]],
        lambda seeds: pprflow.Graph(matrix).top(seeds, TOP)[0], lambda seeds: igraph_top(to_igraph(matrix), seeds),
        check_top, before_ours=lambda: _child.shared().close(),
    )


def seed_set(nodes: int, edges: int, questions: int) -> Comparison:
    graph = networkx.barabasi_albert_graph(nodes, edges, seed=1)
    ours, theirs = pprflow.Graph(graph), igraph.Graph(nodes, list(graph.edges))
    return Comparison(
        f"Top 20 of one seed set, {nodes:,} nodes", "igraph",
        lambda rng: [rng.choice(nodes, 3, replace=False).tolist() for _ in range(questions)],
        lambda seeds: ours.top(k=TOP, personalization=set(seeds))[0], lambda seeds: igraph_top(theirs, seeds),
        check_top,
    )


def square(matrix: Any, snapshot: str) -> Comparison:
    ours, judge, nodes = pprflow.Graph(matrix), to_igraph(matrix), matrix.shape[0]
    ours.save(snapshot)

    def check(lists: Any, scores: Any, _: None) -> None:
        row = int(np.count_nonzero(scores, axis=1).argmax())  # most rows of a web graph are all zeros
        if outside(scores[row], igraph_top(judge, [int(lists[0][row])])[0][lists[1]], nodes) > 1:
            sys.exit(f"the scores from {lists[0][row]} break the bound")

    return Comparison(
        "1000 × 1000 on a loaded graph", "Go", lambda rng: [rng.choice(nodes, (2, 1000), replace=False)],
        lambda lists: ours.scores(*lists), None, check,
    )


def main() -> None:
    part, edges, snapshot = sys.argv[1:]
    parts: dict[str, Callable[[], Comparison]] = {
        "first": lambda: first(read(edges)), "matrix": lambda: square(read(edges), snapshot),
        "200": lambda: seed_set(200, 3, 200), "12000": lambda: seed_set(12_000, 6, 20),
    }
    comparison = parts[part]()
    print(json.dumps({"work": comparison.work, "against": comparison.against}), flush=True)
    answers: dict[str, list[Any]] = {}
    for side, turn in map(str.split, sys.stdin):
        signal.alarm(120)  # igraph 0.10 can fail to return
        questions = comparison.draw(np.random.default_rng(int(turn)))
        ask = comparison.ours if side == "ours" else comparison.theirs
        reply: dict[str, Any]
        if ask is None:
            answers[side], reply = [None], dict(zip(("sources", "targets"), questions[0].astype(str).tolist()))
        else:
            if side == "ours":
                comparison.before_ours()
            start = time.perf_counter()
            answers[side] = [ask(question) for question in questions]
            reply = {"seconds": (time.perf_counter() - start) / len(questions)}
        if len(answers) == 2:
            for asked in zip(questions, answers.pop("ours"), answers.pop("theirs"), strict=True):
                comparison.check(*asked)
        print(json.dumps(reply), flush=True)


if __name__ == "__main__":
    main()
