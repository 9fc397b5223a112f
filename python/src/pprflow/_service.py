"""A service's graphs and batches."""

import contextlib
import datetime
import os
import uuid
from collections.abc import Iterator
from typing import Any

from ._base import NO_NODES, BaseGraph, Parts, Progress, pieces, read_parts, watched
from ._child import Child
from ._errors import BadQueryError, Error, UnavailableError
from ._graph import Graph, window_seconds
from ._names import TextNames
from ._results import Ranking, View

_Path = str | os.PathLike[str] | None


def connect(
    url: str | None = None, *, creds: _Path = None, token: str | None = None, user: str | None = None,
    password: str | None = None, nkey: _Path = None, tlsca: _Path = None, tlscert: _Path = None, tlskey: _Path = None,
    tlsfirst: bool = False, js_domain: str | None = None, inbox_prefix: str | None = None, context: str | None = None,
) -> "Service":
    """Connects to a pprflow service.

    The arguments are the command's connection flags. As there, NATS_URL and the other variables fill in
    what is not given, and ``context=""`` is the nats command's selected context.
    """
    files = {"creds": creds, "nkey": nkey, "ca": tlsca, "cert": tlscert, "key": tlskey}
    service = Service({
        "url": url, "token": token, "user": user, "password": password, "tlsFirst": tlsfirst, "domain": js_domain,
        "inboxPrefix": inbox_prefix, "context": context, "useContext": context is not None,
        **{name: os.path.abspath(path) for name, path in files.items() if path},
    })
    service._child()
    return service


class Service:
    """A connection, from connect. Threads may share it. A forked process, or a pickle, connects again."""

    def __init__(self, _login: dict[str, Any]) -> None:
        self._login, self._closed = _login, False
        self._connected: Child | None = None

    def _child(self) -> Child:
        if self._closed:
            raise UnavailableError("the connection is closed")
        child = self._connected
        if child is None or child.inherited:
            child = Child()
            try:
                child.call({"op": "connect", "login": self._login})
            except BaseException:
                child.close()
                raise
            self._connected = child
        return child

    def _call(self, **settings: Any) -> Any:
        return self._child().call(settings)[0]

    def graph(self, name: str) -> "StoredGraph":
        """Returns a stored graph. Each question goes to whatever then has the name."""
        return StoredGraph(self, name)

    def graphs(self) -> list[str]:
        """Returns the names of the stored graphs."""
        return [graph["name"] for graph in self._call(op="graphs")]

    def create(
        self, name: str, undirected: bool = False, *, window: float | datetime.timedelta | None = None
    ) -> "StoredGraph":
        """Returns a stored graph, which is made empty first if the name is free."""
        self._call(op="update", name=name, create=True, file={"undirected": undirected}, window=window_seconds(window))
        return self.graph(name)

    def put(self, name: str, graph: Graph, *, window: float | datetime.timedelta | None = None) -> "StoredGraph":
        """Stores a graph, in place of any that has the name. Its nodes become text."""
        if not isinstance(graph, Graph):
            raise TypeError(f"graph is a {type(graph).__name__}, want a pprflow.Graph")
        path = os.path.join(self._call(op="folder"), uuid.uuid4().hex)
        try:
            graph.save(path)
            self._call(op="put", name=name, path=path, window=window_seconds(window))
        finally:
            with contextlib.suppress(OSError):  # the folder goes with the connection
                os.remove(path)
        return self.graph(name)

    def delete(self, name: str) -> None:
        """Removes a stored graph."""
        self._call(op="delete", name=name)

    def batch(self, id: str) -> "Batch":
        """Returns a batch that anyone submitted, by its id."""
        return Batch(self, id, False)

    def close(self) -> None:
        """Ends the connection. Submitted batches go on."""
        self._closed = True
        if self._connected is not None:
            self._connected.close()

    def __enter__(self) -> "Service":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return Service, (self._login,)


class StoredGraph(BaseGraph):
    """A service's graph. It takes the questions and updates of a Graph, and its nodes are text."""

    def __init__(self, _service: Service, _name: str) -> None:
        self._service, self._name = _service, _name
        self._names, self._kinds = TextNames(), {}

    def _address(self, settings: dict[str, Any]) -> Child:
        settings["name"] = self._name
        return self._service._child()

    def submit(
        self, sources: Any = None, k: int | None = 20, *, targets: Any = None, personalization: Any = None,
        **options: Any,
    ) -> "Batch":
        """Starts top as a batch, which outlives this process and a restart of the service."""
        question, _ = self._ranking(sources, k, targets, personalization, options)
        if question.no_rows or question.no_columns:
            raise BadQueryError("a batch cannot have an empty list of nodes")
        question.settings["op"] = "submit"
        try:
            receipt = self._call(question.settings, question.sections)
        except Error as error:
            question.blame(error)
            raise
        return Batch(self._service, receipt["id"], personalization is not None)

    def __repr__(self) -> str:
        return f"<pprflow.StoredGraph {self._name!r}>"


class Batch:
    """A submitted question. Its rows can be read any number of times, until they expire."""

    def __init__(self, _service: Service, _id: str, _seed_sets: bool) -> None:
        self._service, self._id, self._view = _service, _id, View(TextNames(), _seed_sets)

    @property
    def id(self) -> str:
        """The id, which Service.batch and ``pprflow batch`` take."""
        return self._id

    def status(self) -> dict[str, Any]:
        """Returns where the batch stands: ``state``, ``rows``, ``rows_done`` and the protocol's other fields."""
        return dict(self._service._call(op="batch", batch=self._id))

    def cancel(self) -> None:
        """Ends the batch, unless it has ended."""
        self._service._call(op="cancel", batch=self._id)

    def _parts(self, progress: Progress) -> Parts:
        replies = self._service._child().stream({"op": "results", "batch": self._id})
        return watched(read_parts(replies, TextNames(), NO_NODES), progress)

    def result(self, *, progress: Progress = None) -> Ranking:
        """Waits for the whole answer. Ctrl-C stops the wait, and not the batch."""
        return Ranking(list(self._parts(progress)), self._view)

    def stream(self, *, progress: Progress = None) -> Iterator[Ranking]:
        """Yields the rows in order, some at a time, as they are computed."""
        return pieces(self._parts(progress), self._view)

    def __repr__(self) -> str:
        return f"<pprflow.Batch {self._id}>"
