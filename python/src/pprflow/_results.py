"""What questions return."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from ._frames import Array, Labels
from ._names import Names, join, objects


class Part(NamedTuple):
    """Some rows of an answer, as they came."""

    revision: int
    total: int  # rows in the whole answer
    by_target: bool
    target_kind: str
    table: Array  # the node of each number
    heads: Labels
    ends: Array
    numbers: Array
    scores: Array


def matrix(parts: Iterable[Part]) -> NDArray[np.float64]:
    """Returns an answer whose rows all have the same columns."""
    whole, done = np.zeros((0, 0)), 0
    for part in parts:
        if rows := len(part.ends):
            if done == 0:
                whole = np.zeros((part.total, part.ends[0]))
            # A part that has left out zeros gives the other scores' places.
            places = slice(None) if len(part.scores) == part.ends[-1] else part.numbers
            whole[done:done + rows].reshape(-1)[places] = part.scores
            done += rows
    return whole


class View:
    """How an answer's labels and numbers are shown: here, as the graph's nodes."""

    def __init__(self, names: Names, seed_sets: bool = False) -> None:
        self._names, self._seed_sets = names, seed_sets

    def titles(self, part: Part) -> tuple[str, str]:
        return ("target", "source") if part.by_target else ("source", "target")

    def heads(self, labels: Labels) -> Array:
        return np.array(labels).astype(np.int64) if self._seed_sets else self._names.nodes(labels)

    def nodes(self, table: Array, numbers: Array) -> Array:
        return table[numbers]

    def columns(self, part: Part) -> Array | None:
        """Returns the numbers of the nodes that are a matrix's columns, or None for all."""
        return None


class IdView(View):
    """Shows recommendations by the users' and the items' own ids."""

    def __init__(self, users: Names, items: Names, basket: bool) -> None:
        self._users, self._items, self._basket = users, items, basket

    def titles(self, part: Part) -> tuple[str, str]:
        return "user", "item"

    def heads(self, labels: Labels) -> Array:
        return objects(list(labels) if self._basket else [_id(self._users, label) for label in labels])

    def nodes(self, table: Array, numbers: Array) -> Array:
        distinct, places = np.unique(numbers, return_inverse=True)
        return objects([_id(self._items, label) for label in table[distinct]])[places]

    def columns(self, part: Part) -> Array | None:
        return of_kind(part.table, part.target_kind)


def of_kind(table: Array, kind: str) -> Array:
    """Returns the numbers of the nodes of a kind."""
    prefix = kind + ":"
    return np.flatnonzero([isinstance(node, str) and node.startswith(prefix) for node in table])


def _id(names: Names, label: str) -> Any:
    return names.node(label.partition(":")[2])


class Ranking(Sequence[dict[Any, float]]):
    """The best nodes for each of some rows. ``ranking[i]`` is ``{node: score}`` for ``rows[i]``, best first."""

    def __init__(self, _parts: list[Part], _view: View) -> None:
        self._last, self._view, self._heads = _parts[-1], _view, [part.heads for part in _parts]
        self._numbers = join([part.numbers for part in _parts])
        self._scores = join([part.scores for part in _parts])
        ends, start = [], 0
        for part in _parts:
            ends.append(part.ends + start if start else part.ends)
            start += len(part.scores)
        self._ends = join(ends)
        # Before Python 3.12, cached_property has a lock that a fork could catch held.
        self._rows: list[Any] | None = None
        self._columns: list[Any] | None = None

    @property
    def revision(self) -> int:
        """The revision of the graph that the scores are from."""
        return self._last.revision

    @property
    def rows(self) -> list[Any]:
        """Each row's source, target or user. A seed set goes by its place among those given."""
        if self._rows is None:
            self._rows = list(self._row_array().tolist())
        return self._rows

    @property
    def columns(self) -> list[Any]:
        """The node of each column of to_scipy."""
        if self._columns is None:
            table, numbers = self._last.table, self._view.columns(self._last)
            self._columns = list((table if numbers is None else self._view.nodes(table, numbers)).tolist())
        return self._columns

    def _row_array(self) -> Array:
        return join([self._view.heads(heads) for heads in self._heads])

    def __len__(self) -> int:
        return len(self._ends)

    @overload
    def __getitem__(self, row: int) -> dict[Any, float]: ...

    @overload
    def __getitem__(self, row: slice) -> list[dict[Any, float]]: ...

    def __getitem__(self, row: int | slice) -> dict[Any, float] | list[dict[Any, float]]:
        if isinstance(row, slice):
            return [self[i] for i in range(len(self))[row]]
        row = range(len(self))[row]
        span = slice(self._ends[row - 1] if row else 0, self._ends[row])
        nodes = self._view.nodes(self._last.table, self._numbers[span])
        return dict(zip(nodes.tolist(), self._scores[span].tolist()))

    def __repr__(self) -> str:
        return f"<pprflow.Ranking of {len(self)} rows and {len(self._scores)} scores>"

    def to_scipy(self) -> Any:
        """Returns a scipy.sparse.csr_array whose entry [i, j] is the score of columns[j] in rows[i]."""
        import scipy.sparse

        numbers, width = self._numbers, len(self._last.table)
        if (columns := self._view.columns(self._last)) is not None:
            numbers, width = np.searchsorted(columns, numbers), len(columns)
        index = np.int32 if len(numbers) < 2**31 else np.int64
        arrays = self._scores.astype(np.float64), numbers.astype(index), np.append(0, self._ends).astype(index)
        sparse = scipy.sparse.csr_array(arrays, shape=(len(self), width))
        sparse.sum_duplicates()  # which sorts each row
        sparse.eliminate_zeros()
        return sparse

    def to_pandas(self) -> Any:
        """Returns a DataFrame with a line for each score: source, target and score, or user, item and score."""
        import pandas

        head, node = self._view.titles(self._last)
        frame = pandas.DataFrame({
            head: np.repeat(self._row_array(), np.diff(self._ends, prepend=0)),
            node: self._view.nodes(self._last.table, self._numbers),
            "score": self._scores.astype(np.float64),
        })
        frame = frame[["source", "target", "score"]] if self._last.by_target else frame
        for name in head, node:
            if pandas.api.types.infer_dtype(frame[name], skipna=False) == "integer":
                frame[name] = frame[name].infer_objects()
        return frame


@dataclasses.dataclass(frozen=True)
class Explanation:
    """How a score arises. It is the sum of all seeds' shares, and also start plus all first steps'."""

    score: float
    #: The largest shares by the seed that a walk starts at, and the sum of the others.
    seeds: dict[Any, float]
    other_seeds: float
    #: The share of the walk of no steps, which is zero unless the target is a seed.
    start: float
    #: The largest shares by the node that a walk steps to first, and the sum of the others.
    steps: dict[Any, float]
    other_steps: float
    #: The heaviest paths from a seed to the target, each with its share.
    paths: dict[tuple[Any, ...], float]
    #: Whether the search for paths ran out of work, so that there may be more.
    paths_cut: bool
    revision: int


def explanation(reply: dict[str, Any], node: Callable[[str], Any]) -> Explanation:
    def shares(name: str) -> tuple[dict[Any, float], float]:
        largest = {node(share["node"]): float(share["share"]) for share in reply[name].get("largest", ())}
        return largest, float(reply[name]["remainder"])

    paths = {tuple(map(node, path["nodes"])): float(path["share"]) for path in reply.get("paths", ())}
    return Explanation(
        float(reply["score"]), *shares("seeds"), float(reply["start"]), *shares("steps"),
        paths, reply.get("paths_cut", False), reply["stats"].get("revision", 0),
    )
