"""Signals, threads, workers and deaths. The tests that watch a process end need Linux."""

import concurrent.futures
import multiprocessing
import os
import pickle
import random
import select
import signal
import threading

import numpy as np
import pytest
from graphs import FRIENDS, close, random_graph, solve

import pprflow
from pprflow import _child, _frames

# Its exact query for every node takes minutes.
LARGE = "pprflow.Graph(numpy.random.default_rng(0).integers(100_000, size=(2, 500_000)))"


def large():
    return eval(LARGE, {"pprflow": pprflow, "numpy": np})


def test_threads_share_a_graph_while_it_changes():
    graph = random_graph(4)
    g, truth = pprflow.Graph(graph), solve(graph)

    def work(seed):
        for step in range(60):
            source, mine = (seed + step) % len(graph), ("thread", seed, step)
            g.update(add=[(mine, source)], delete=[("thread", seed, step - 1)])
            row = g.top(source, None, exact=True)[0]
            close(list(row.values()), truth[source, list(row)])
            assert mine in g.top(mine, None)[0]

    with concurrent.futures.ThreadPoolExecutor(6) as pool:
        list(pool.map(work, range(6)))


def test_an_unread_stream_holds_up_nothing_and_can_be_left():
    g = large()
    stream = g.stream(k=None, exact=True)
    assert next(stream).rows[0] == 0
    g.update(delete=0)
    assert g.top(1).revision == 1 and next(stream).revision == 0
    del stream
    assert g.top(1).rows == [1] and not _child.shared()._inboxes


def test_ctrl_c_stops_the_query_and_leaves_the_graph(script):
    process = script(f"""
        import itertools, numpy, pprflow, signal, time
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
        g = {LARGE}
        before, once = g.top(1)[0], itertools.count()
        try:
            g.top(exact=True, progress=lambda *_: next(once) or print("working"))
        except KeyboardInterrupt:
            def used():
                with open(f"/proc/{{pprflow._child.shared()._process.pid}}/stat") as stat:
                    return stat.read().split()[13:15]
            while (used(), time.sleep(0.1))[0] != used():
                pass
            print(g.top(1)[0] == before)
    """)
    assert process.stdout.readline() == "working\n"
    os.killpg(process.pid, signal.SIGINT)
    assert process.communicate(timeout=30)[0] == "True\n"


class Interrupt(BaseException):
    pass


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")  # one may land in a finalizer
def test_interrupts_anywhere_lose_no_frame():
    def interrupt(*_):
        if armed:
            raise Interrupt

    def neighbour():
        while not finished.is_set():
            close(g.scores(range(40), range(9), exact=True), want)

    edges, rng, finished = np.random.default_rng(0).integers(300, size=(2, 40_000)), random.Random(0), threading.Event()
    g, armed, interrupted = pprflow.Graph(edges[:, :2000]), False, 0
    want = g.scores(range(40), range(9), exact=True)
    usual = signal.signal(signal.SIGALRM, interrupt)
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        other = pool.submit(neighbour)
        try:
            while interrupted < 400 and not other.done():
                try:
                    armed = True
                    signal.setitimer(signal.ITIMER_REAL, 10 ** rng.uniform(-5, -2))
                    rng.choice([lambda: g.top(1), g.scores, lambda: pprflow.Graph(edges)])()
                    armed = False
                except Interrupt:
                    armed, interrupted = False, interrupted + 1
        finally:
            armed = False
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, usual)
            finished.set()
        other.result()
    close(g.scores(range(40), range(9), exact=True), want)


def answer(g, go, out):
    go.wait()
    ranking = g.top([(1, 2)], 3, exact=True)
    out.put((ranking.revision, ranking[0], g.update(add=[("worker", 5)]), g.nodes[-2:]))


@pytest.mark.parametrize("make", [lambda: pprflow.Graph(random_graph(1)), large], ids=["small", "large"])
@pytest.mark.parametrize("method", ["fork", "spawn", "forkserver"])
def test_a_worker_has_the_revision_that_it_started_with(method, make):
    g, context = make(), multiprocessing.get_context(method)
    pickle.dumps(g)  # a snapshot that goes stale
    g.update(add=[((1, 2), 5)], delete=0)
    want, go, out = g.top([(1, 2)], 3, exact=True)[0], context.Event(), context.Queue()
    workers = [context.Process(target=answer, args=(g, go, out)) for _ in range(2)]
    for worker in workers:
        worker.start()
    assert g.update(delete=5) == 2 and "worker" not in g.nodes
    g.close()
    go.set()
    for worker in workers:
        assert out.get(timeout=60) == (1, pytest.approx(want), 2, [(1, 2), "worker"])
    for worker in workers:
        worker.join()


def test_the_child_ends_with_a_killed_parent_whose_fork_lives_on(script, tmp_path):
    process = script(f"""
        import numpy, os, pprflow, sys
        g = {LARGE}
        if os.fork() == 0:
            sys.stdin.readline()
            print(g.top(1).rows)
            sys.exit()
        print(pprflow._child.shared()._process.pid)
        g.top()
    """)
    child = os.pidfd_open(int(process.stdout.readline()))
    process.kill()
    assert select.select([child], [], [], 30)[0]
    os.close(child)
    assert process.communicate("\n", timeout=60)[0] == "[1]\n"
    assert not list((tmp_path / "tmp").iterdir())


def test_every_caller_hears_that_the_child_died():
    g, started = large(), threading.Semaphore(0)
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        calls = [pool.submit(g.top, progress=lambda *_: started.release()) for _ in range(2)]
        started.acquire()
        _child.shared()._process.kill()
        for call in *(call.result for call in calls), g.info:
            with pytest.raises(pprflow.ProcessDiedError, match="signal 9"):
                call()
    assert pprflow.Graph(FRIENDS).nodes == ["ann", "bo", "cy"]


def test_a_program_that_is_missing_or_of_another_version(monkeypatch, tmp_path):
    monkeypatch.setattr(_child, "_shared", None)
    monkeypatch.setattr(_frames, "PROTOCOL", 0)
    with pytest.raises(pprflow.ProcessDiedError, match="protocol 0"):
        pprflow.Graph(FRIENDS)
    monkeypatch.setenv("PPRFLOW_BINARY", str(tmp_path / "absent"))
    with pytest.raises(pprflow.ProcessDiedError, match="absent"):
        pprflow.Graph(FRIENDS)


def test_a_dropped_graph_is_released():
    child, handle = pprflow.Graph(FRIENDS)._held
    with pytest.raises(pprflow.NotFoundError):
        child.call({"op": "info", "handle": handle})


def test_exit_handlers_can_ask_and_nothing_warns(script):
    process = script("""
        import atexit, os
        os.dup2(1, 2)
        atexit.register(lambda: print(g.nodes))
        import pprflow
        g = pprflow.Graph([(0, 1)])
    """)
    assert process.communicate(timeout=30)[0] == "[0, 1]\n"


def test_an_interrupted_fork_gives_no_stale_graph(script):
    process = script("""
        import os, pickle, pprflow, sys
        g = pprflow.Graph([(0, 1)])
        pickle.dumps(g)
        g.update(add=[(1, 2)])

        def interrupt(frame, *_):
            if frame.f_code.co_name == "take":
                raise KeyboardInterrupt

        sys.unraisablehook = lambda _: None
        sys.settrace(interrupt)
        if os.fork() == 0:
            try:
                print(g.nodes)
            except pprflow.ProcessDiedError as error:
                print(error)
        else:
            os.wait()
    """)
    assert "no snapshot" in process.communicate(timeout=30)[0]


def test_a_fork_while_another_thread_lists_rows(script):
    process = script("""
        import os, pprflow, signal, threading
        ranking, inside, forked = pprflow.Graph([(0, 1)]).top(), threading.Event(), threading.Event()

        def pause(frame, *_):
            if frame.f_code.co_name == "rows":
                inside.set()
                forked.wait()

        threading.settrace(pause)
        threading.Thread(target=lambda: ranking.rows).start()
        inside.wait()
        if os.fork() == 0:
            signal.alarm(20)
            print(ranking.rows)
            os._exit(0)
        forked.set()
        os.wait()
    """)
    assert process.communicate(timeout=30)[0] == "[0, 1]\n"
