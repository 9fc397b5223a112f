"""Ranks the top 20 of one source at a time with igraph, for the benchmark beside this file.

Usage: ranker.py EDGES, an undirected edge list of nodes numbered from 0. Each line of input
lists some sources. The answer is a line of JSON that gives, for each of them, the seconds
that igraph and the ranking took, and every node's score.
"""

import heapq
import json
import signal
import sys
import time

import igraph


def main() -> None:
    graph = igraph.Graph.Read_Edgelist(sys.argv[1], directed=False)
    for line in sys.stdin:
        answers = []
        for source in map(int, line.split()):
            signal.alarm(60)  # igraph 0.10 can fail to return
            start = time.perf_counter()
            scores = graph.personalized_pagerank(damping=0.85, reset_vertices=source)
            heapq.nlargest(20, range(len(scores)), key=scores.__getitem__)
            answers.append({"seconds": time.perf_counter() - start, "scores": scores})
        signal.alarm(0)
        print(json.dumps(answers), flush=True)


if __name__ == "__main__":
    main()
