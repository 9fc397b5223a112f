"""Solves Personalized PageRank with igraph, for the package beside this file.

Usage: peer.py NODES ENDS [WEIGHTS]. ENDS holds two uint32 for each directed edge, and
WEIGHTS one float64. Each line of input is three lists in JSON: the ends of edges to add
before the clock starts, those to add after, and the nodes of one seed set. The answer is
float64: the seconds that igraph took, then every node's score.
"""

import array
import json
import signal
import sys
import time
from pathlib import Path

import igraph


def main() -> None:
    ends = array.array("I", Path(sys.argv[2]).read_bytes())
    graph = igraph.Graph(int(sys.argv[1]), list(zip(ends[::2], ends[1::2])), directed=True)
    weights = list(array.array("d", Path(sys.argv[3]).read_bytes())) if len(sys.argv) > 3 else None

    def add(more: list[int] | None) -> None:
        if more:
            graph.add_edges(list(zip(more[::2], more[1::2])))
            if weights is not None:
                weights.extend([1.0] * (len(more) // 2))

    for line in sys.stdin:
        untimed, timed, seeds = json.loads(line)
        add(untimed)
        # Once in a long while igraph 0.10 never returns. The alarm then ends this process.
        signal.alarm(5 + len(ends) // 500_000)
        start = time.perf_counter()
        add(timed)
        scores = graph.personalized_pagerank(damping=0.85, reset_vertices=seeds, weights=weights)
        seconds = time.perf_counter() - start
        signal.alarm(0)
        sys.stdout.buffer.write(array.array("d", [seconds, *scores]).tobytes())
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
