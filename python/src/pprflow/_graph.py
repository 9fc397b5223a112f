"""A graph in this process's child."""

import contextlib
import datetime
import numbers
import os
import sys
import threading
import weakref
from collections.abc import Sequence
from typing import Any

from . import _child, _frames, _inputs
from ._base import NO_NODES, BaseGraph, Parts, read_parts, two_kinds
from ._errors import BadGraphError, BadQueryError, Error, NotFoundError, ProcessDiedError
from ._frames import Array, Section
from ._names import Names, TextNames
from ._results import Part
from ._snapshot import Snapshot

_open_graphs: "weakref.WeakSet[Graph]" = weakref.WeakSet()
_restoring = threading.RLock()
# Its snapshots are those that this thread has taken for the fork that is under way.
_forking = threading.local()


def window_seconds(window: float | datetime.timedelta | None) -> float:
    seconds = window.total_seconds() if isinstance(window, datetime.timedelta) else window or 0
    if not isinstance(seconds, numbers.Real) or not 0 <= seconds <= 1e9:
        raise BadGraphError(f"window is {window!r}, want a timedelta, or 0 to 1e9 seconds", parameter="window")
    return float(seconds)


class Graph(BaseGraph):
    """A graph that is ready for questions. It keeps no reference to the data.

    ``data`` is a path, a SciPy sparse matrix, a NetworkX or igraph graph, a DataFrame of edges, an
    ``edge_index`` of the shape (2, edges), a list of edges as tuples, or None for an empty graph.

    ``undirected`` and ``directed`` override the data's own direction. ``weight`` names the attribute or
    column of weights, or holds those of an edge_index; None ignores any. ``columns`` picks a table's source,
    target and perhaps weight. ``kinds``, such as ("user", "item"), says that sources and targets are
    separate id spaces, as they are in any matrix that is not square. Such a graph is undirected by default,
    and its nodes are strings such as "user:7". With ``window``, what an update adds leaves again after so
    many seconds. The other options are the command's flags.

    Threads may share a graph. A forked process, or a pickle, has its own copy, as of that moment.
    """

    def __init__(
        self, data: Any = None, undirected: bool = False, *, directed: bool = False, weight: Any = "weight",
        num_nodes: int | None = None, columns: str | Sequence[Any] | None = None,
        kinds: str | tuple[str, str] | None = None, unweighted: bool = False, dedupe: bool = False,
        negative: str | None = None, input_format: str | None = None, encoding: str | None = None,
        decimal: str | None = None, window: float | datetime.timedelta | None = None, cores: int | None = None,
    ) -> None:
        if directed and undirected:
            raise BadGraphError("directed and undirected exclude each other", parameter="directed")
        if cores is not None and not (isinstance(cores, numbers.Integral) and cores >= 1):
            raise BadGraphError(f"cores is {cores!r}, want 1 or more", parameter="cores")
        self._reset({"window": window_seconds(window), "cores": cores})
        names = two_kinds(kinds, BadGraphError)
        weight = None if unweighted else weight
        file: dict[str, Any] = {
            "undirected": bool(undirected or names and not directed), "directed": bool(directed), "dedupe": bool(dedupe)
        }
        if isinstance(data, (str, bytes, os.PathLike)):
            if num_nodes is not None:
                raise BadGraphError("num_nodes goes only with an edge_index", parameter="num_nodes")
            if weight is not None and not (isinstance(weight, str) and weight == "weight"):
                raise BadGraphError("name a file's weights in columns=(SOURCE, TARGET, WEIGHT)", parameter="weight")
            file.update(
                unweighted=weight is None, negative=negative, inputFormat=input_format, encoding=encoding,
                decimal=decimal, kinds=",".join(names) or kinds,
                columns=columns if columns is None or isinstance(columns, str) else ",".join(map(str, columns)),
            )
            self._read(_absolute(data), file)
            return
        for name, value in ("input_format", input_format), ("encoding", encoding), ("decimal", decimal):
            if value is not None:
                raise BadGraphError(f"{name} is only for files", parameter=name)
        if negative not in (None, "refuse", "drop"):
            raise BadGraphError(f"negative is {negative!r}, want 'refuse' or 'drop'", parameter="negative")
        edges = data if isinstance(data, _inputs.Edges) else _inputs.convert(
            data, weight, columns, num_nodes, bool(names)
        )
        _inputs.check_weights(edges, negative == "drop")
        if directed and edges.undirected:
            edges.mirror()
        file["undirected"] = bool(undirected or not directed and (edges.undirected or len(edges.nodes) == 2))
        self._build(edges, names, file)

    def _reset(self, options: dict[str, Any]) -> None:
        self._options, self._summary, self._kinds = options, "", {}
        # The child that holds the graph, and its handle there.
        self._held: tuple[_child.Child, int] | None = None
        self._snapshot: Snapshot | Exception | None = None
        self._closed = False
        # The node of each number, as of some revision. An answer brings this up to date.
        self._table: tuple[int, Array] = (0, NO_NODES)

    def _open(self, settings: dict[str, Any], sections: list[Section]) -> dict[str, Any]:
        child = _child.shared()
        handle = child.new_id()
        release = weakref.finalize(self, child.signal, handle, _frames.RELEASE)
        release.atexit = False
        try:
            (reply,) = child.call({**settings, **self._options}, sections, handle)
        except BadQueryError as error:  # an option of the wrong type
            raise BadGraphError(str(error), parameter=error.parameter) from None
        self._held, self._release = (child, handle), release
        _open_graphs.add(self)
        return dict(reply)

    def _read(self, path: str, file: dict[str, Any]) -> None:
        reply = self._open({"op": "read", "path": path, "file": file}, [])
        self._names, self._summary = TextNames(), reply["summary"]
        self._kinds = {kind: TextNames() for kind in reply["kinds"] if kind}

    def _build(self, edges: _inputs.Edges, kinds: tuple[str, ...], file: dict[str, Any]) -> None:
        spaces = [Names() for _ in edges.nodes]
        sections: list[Section] = [
            edges.sources.astype("<i8" if edges.compressed == "rows" else "<i4", copy=False),
            edges.targets.astype("<i8" if edges.compressed == "columns" else "<i4", copy=False),
            [] if edges.weights is None else edges.weights,
            *(names.labels(nodes, add=True) for names, nodes in zip(spaces, edges.nodes)),
        ]
        layout = {"compressed": edges.compressed, "kinds": kinds or [""] * len(spaces)}
        reply = self._open({"op": "build", "file": file, "layout": layout}, sections)
        if len(spaces) == 2:
            self._names, self._kinds = Names(), dict(zip(reply["kinds"], spaces))
        else:
            self._names, self._table = spaces[0], (0, edges.nodes[0])

    def _address(self, settings: dict[str, Any]) -> _child.Child:
        if self._closed:
            raise NotFoundError("the graph is closed")
        child, settings["handle"] = self._held or self._restore()
        return child

    def _restore(self) -> tuple[_child.Child, int]:
        """Opens the graph that a fork or a pickle brought."""
        with _restoring:
            if self._held is None:
                if not isinstance(self._snapshot, Snapshot):
                    raise ProcessDiedError(f"the graph could not be copied to this process: {self._snapshot}")
                self._open(*self._snapshot.request())
            assert self._held is not None
            return self._held

    def _parts(self, settings: dict[str, Any], sections: list[Section]) -> Parts:
        child, (revision, table) = self._address(settings), self._table
        settings["known"], settings["numbers"] = (revision, len(table)), self._names.numbers
        if "index" in settings.get("query", ()):
            settings["query"]["index"] = _absolute(settings["query"]["index"])
        with contextlib.closing(read_parts(child.stream(settings, sections), self._names, table)) as parts:
            for part in parts:
                if part.revision >= self._table[0]:
                    self._table = (part.revision, part.table)
                yield part

    def _no_rows(self) -> Part:
        (part,) = self._parts({"op": "nodes"}, [])
        return part

    @property
    def nodes(self) -> list[Any]:
        """A new list of every node, in the order of a matrix's rows and columns."""
        return list(self._no_rows().table.tolist())

    @property
    def summary(self) -> str:
        """How the graph's file was understood, with any guess that was made. It is empty if there was no file."""
        return self._summary

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a snapshot, which Graph and the command open at once. Its nodes are text."""
        self._call({"op": "save", "path": _absolute(path)})

    def close(self) -> None:
        """Frees the graph, as dropping it would. Calls that are under way finish, and later ones fail."""
        self._closed, self._snapshot, self._table = True, None, (0, NO_NODES)
        _open_graphs.discard(self)
        if self._held is not None:
            self._release()

    def __enter__(self) -> "Graph":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        try:
            info = self.info()
        except Error as error:
            return f"<pprflow.Graph: {error}>"
        return f"<pprflow.Graph of {info['nodes']} nodes and {info['edges']} edges, at revision {info['revision']}>"

    def _take_snapshot(self) -> Snapshot:
        last = self._snapshot if isinstance(self._snapshot, Snapshot) else None
        if self._held is not None or last is None:
            settings: dict[str, Any] = {}
            last = self._snapshot = Snapshot.take(self._address(settings), settings["handle"], last)
        return last

    def __getstate__(self) -> tuple[Any, ...]:
        return self._take_snapshot(), self._options, self._summary, self._names, self._kinds

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._reset(state[1])
        self._snapshot, _, self._summary, self._names, self._kinds = state


def _absolute(path: Any) -> str:
    """The child has a working folder of its own, and "-" would be its pipe."""
    return os.path.join(os.getcwd(), os.fsdecode(path))


def _graphs() -> list[Graph]:
    while True:
        with contextlib.suppress(RuntimeError):  # another thread has added one
            return list(_open_graphs)


def _before_fork() -> None:
    _forking.snapshots = {}
    for graph in _graphs():
        try:
            _forking.snapshots[graph] = graph._take_snapshot()
        except (Error, OSError) as error:  # only a process that uses the graph need hear of it
            _forking.snapshots[graph] = Error(str(error))


def _forked() -> dict[Graph, Snapshot | Exception]:
    return dict(vars(_forking).pop("snapshots", {}))


def _after_fork() -> None:
    global _restoring
    _restoring = threading.RLock()
    snapshots = _forked()
    for graph in _graphs():
        # Python forks even if Ctrl-C ends _before_fork, and an older snapshot must not stand in.
        graph._held, graph._snapshot = None, snapshots.get(graph, Error("the fork took no snapshot of it"))
        if not isinstance(graph._snapshot, Snapshot) or graph._snapshot.revision != graph._table[0]:
            graph._table = (0, NO_NODES)
    _open_graphs.clear()


if sys.platform != "win32":
    os.register_at_fork(before=_before_fork, after_in_parent=_forked, after_in_child=_after_fork)
