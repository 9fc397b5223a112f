"""The questions and updates that every graph takes, in memory or on a service."""

import abc
import contextlib
import re
import sys
import time
from collections.abc import Callable, Generator, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _inputs, _question
from ._child import Child
from ._errors import BadGraphError, BadQueryError, BadUpdateError, Error
from ._frames import Array, Section
from ._names import Names, TextNames, join, objects
from ._question import Question
from ._results import Explanation, IdView, Part, Ranking, View, explanation, matrix, of_kind

Progress = bool | Callable[[int, int], object] | None
Parts = Generator[Part, None, None]

NO_NODES = objects([])


def read_parts(replies: Generator[list[Any], None, None], names: Names, table: Array) -> Parts:
    """Yields an answer's parts. table holds the nodes that the request said were known."""
    with contextlib.closing(replies):
        for facts, fresh, heads, ends, numbers, scores, kind in replies:
            revision, total, kept, by_target = facts.tolist()
            if len(fresh) or kept < len(table):
                table = join([table[:kept], names.nodes(fresh)])
            yield Part(revision, total, bool(by_target), kind.decode(), table, heads, ends, numbers, scores)


def watched(parts: Parts, progress: Progress) -> Parts:
    """Reports how many rows have come."""
    if callable(progress):
        return _watched(parts, progress)
    return _watched(parts, _Meter()) if progress else parts


def _watched(parts: Parts, report: Callable[[int, int], object]) -> Parts:
    done = 0
    with contextlib.closing(parts):
        for part in parts:
            done += len(part.ends)
            report(done, part.total)
            yield part


class _Meter:
    """A line of progress on standard error."""

    def __init__(self) -> None:
        self._due = 0.0

    def __call__(self, done: int, total: int) -> None:
        if done == total or time.monotonic() >= self._due:
            self._due = time.monotonic() + 0.5
            print(f"\rpprflow: {done:,} of {total:,} rows", end="\n" * (done == total), file=sys.stderr, flush=True)


def pieces(parts: Parts, view: View) -> Iterator[Ranking]:
    """Yields a ranking for each part."""
    with contextlib.closing(parts):
        for part in parts:
            yield Ranking([part], view)


class BaseGraph(abc.ABC):
    """What Graph and StoredGraph have in common.

    Wherever nodes are asked for, give one node or any collection of them. ``personalization`` is a seed
    set, as ``{node: weight}`` or a set of nodes, or a list of seed sets. ``progress`` is True for a line
    on standard error, or a function of the rows done and the rows in all.

    The options are ``damping``, ``epsilon``, ``delta``, ``fail_prob``, ``exact``, ``random_seed``,
    ``method``, ``index``, ``timeout`` and ``max_staleness``, and the ranking options ``source_kind``,
    ``target_kind``, ``exclude_sources``, ``exclude_neighbors`` and ``degree_exponent``.
    """

    _names: Names
    # The two kinds that the graph was made with, and the names of each one's ids.
    _kinds: dict[str, Names]

    @abc.abstractmethod
    def _address(self, settings: dict[str, Any]) -> Child:
        """Names the graph in a request's settings, and returns the child to send that to."""

    def _call(self, settings: dict[str, Any], sections: list[Section] | None = None) -> Any:
        reply = self._address(settings).call(settings, sections or ())
        return reply[0] if reply else None

    def _parts(self, settings: dict[str, Any], sections: list[Section]) -> Parts:
        return read_parts(self._address(settings).stream(settings, sections), self._names, NO_NODES)

    def _no_rows(self) -> Part:
        none = np.empty(0, np.int32)
        return Part(0, 0, False, "", NO_NODES, [], none, none, np.empty(0))

    def _count(self, kind: str | None = None) -> int:
        """Counts the nodes, or those of a kind that this process knows."""
        return len(of_kind(self._no_rows().table, kind)) if kind else int(self.info()["nodes"])

    def _ask(self, question: Question) -> Parts:
        if question.no_rows:
            yield self._no_rows()
            return
        if question.no_columns:
            raise BadQueryError("targets is empty: give None for every node", parameter="targets")
        try:
            yield from self._parts(question.settings, question.sections)
        except Error as error:
            if error.code == "bad_query" and error.parameter is None and self._count() == 0:
                yield self._no_rows()  # every node of none
                return
            question.blame(error)
            raise

    def scores(
        self, sources: Any = None, targets: Any = None, *, personalization: Any = None, progress: Progress = None,
        **options: Any,
    ) -> NDArray[np.float64]:
        """Returns a matrix with a row for each source or seed set, and a column for each target.

        A side that is None has every node, or every node of its kind, in the graph's order.
        """
        question = Question(self._names, options, _question.MATRIX)
        if targets is not None and question.query.get("target_kind"):  # which could drop columns, unseen
            raise BadQueryError("give only one of targets and target_kind", parameter="target_kind")
        # From every source to a few targets, it is far cheaper to work back from the targets.
        by_target = sources is None and personalization is None and targets is not None
        by_target = by_target and not question.query.get("source_kind")
        question.query.update(dense=True, by_target=by_target)
        question.lists(sources, targets, personalization)
        if question.no_rows or question.no_columns:
            listed_rows = len(question.sections[0 if personalization is None else -1])
            return np.zeros((
                self._count(options.get("source_kind")) if sources is None and personalization is None else listed_rows,
                self._count(options.get("target_kind")) if targets is None else len(question.sections[1]),
            ))

        scores = matrix(watched(self._ask(question), progress))
        return scores.T if by_target else scores

    def _ranking(
        self, sources: Any, k: int | None, targets: Any, personalization: Any, options: dict[str, Any]
    ) -> tuple[Question, View]:
        question = Question(self._names, options, _question.RANKING)
        if k is not None:
            question.query["top"] = _question.whole_number("k", k, 1)
        question.lists(sources, targets, personalization)
        if options.get("by_target"):
            question.no_rows = question.no_columns
        else:
            question.distinct_targets()
        return question, View(self._names, personalization is not None)

    def top(
        self, sources: Any = None, k: int | None = 20, *, targets: Any = None, personalization: Any = None,
        progress: Progress = None, **options: Any,
    ) -> Ranking:
        """Returns the k best nodes, among targets if given, for each source or seed set.

        No sources means every node, and no k every score above zero. With ``by_target=True`` each target
        gets a row instead, of the sources that score it highest. ``skip_unknown=True`` leaves out
        nodes that the graph lacks.
        """
        question, view = self._ranking(sources, k, targets, personalization, options)
        return Ranking(list(watched(self._ask(question), progress)), view)

    def stream(
        self, sources: Any = None, k: int | None = 20, *, targets: Any = None, personalization: Any = None,
        progress: Progress = None, **options: Any,
    ) -> Iterator[Ranking]:
        """Yields the rows of top in order, some at a time, as they are computed.

        The work waits for the loop, so memory does not grow with the answer, and stops if the loop is left.
        """
        question, view = self._ranking(sources, k, targets, personalization, options)
        return pieces(watched(self._ask(question), progress), view)

    def pairs(self, pairs: Any, *, progress: Progress = None, **options: Any) -> NDArray[np.float64]:
        """Returns the score of each (source, target), from a list, or an array or DataFrame of two columns."""
        question = Question(self._names, options, _question.PAIRS)
        try:
            sources, targets, third = _inputs.split(pairs)
        except (TypeError, BadGraphError):
            third = NO_NODES
        if third is not None:
            raise BadQueryError("pairs must each be (source, target); transpose an edge_index", parameter="pairs")
        question.settings["pairs"] = True
        question.sources(sources, "pairs")
        question.targets(targets, "pairs")
        return matrix(watched(self._ask(question), progress)).reshape(-1)

    def recommend(
        self, users: Any = None, k: int | None = None, *, basket: Any = None, kinds: tuple[str, str] | None = None,
        progress: Progress = None, **options: Any,
    ) -> Ranking:
        """Returns each user's k best unseen items, by their own ids, with the defaults of ``pprflow recommend``.

        No users means every user. A basket of items stands for someone new. ``kinds`` names the users' kind
        and the items', unless the graph was made with them or they are the default.
        """
        if users is not None and basket is not None:
            raise BadQueryError("basket is for someone new, so it cannot go with users", parameter="basket")
        user, item = two_kinds(kinds, BadQueryError) or self._kinds or ("", "")
        user_names, item_names = (self._kinds.get(kind, TextNames()) for kind in (user, item))
        question = Question(user_names if basket is None else item_names, options, _question.RECOMMENDATION)
        question.settings["recommend"] = {
            "user": user, "item": item, "basket": basket is not None,
            "degree_exponent": question.query.pop("degree_exponent", None),
        }
        if k is not None:
            question.query["top"] = _question.whole_number("k", k, 1)
        if basket is not None:
            question.sources(basket, "basket")
        elif users is not None:
            question.sources(users, "users")
        try:
            parts = list(watched(self._ask(question), progress))
        except BadQueryError as error:
            if error.parameter not in ("source_kind", "target_kind"):
                raise
            raise BadQueryError(f"{error}; make the graph with kinds=(USERS, ITEMS)", parameter="kinds") from None
        if question.no_rows:
            parts = [parts[0]._replace(target_kind=item)]
        elif not any(len(part.scores) for part in parts) and not self.info()["undirected"]:
            raise BadQueryError("the graph is directed, and no walk leads back from an item: make it undirected")
        return Ranking(parts, IdView(user_names, item_names, basket is not None))

    def explain(
        self, source: Any = None, target: Any = None, *, personalization: Any = None, k: int | None = None,
        paths: int | None = None, **options: Any,
    ) -> Explanation:
        """Says which seeds, first steps and paths the score of a target comes through.

        It lists the k largest shares of each kind, and so many paths.
        """
        if target is None or (source is None) == (personalization is None):
            raise TypeError("explain takes a target, and either a source or a personalization")
        question = Question(self._names, options, _question.ACCURACY)
        question.settings["op"] = "explain"
        question.lists(None if source is None else [source], [target], personalization)
        if k is not None:
            question.query["top"] = _question.whole_number("k", k, 1)
        if paths is not None:
            question.query["paths"] = _question.whole_number("paths", paths, 0)
        try:
            return explanation(self._call(question.settings, question.sections), self._names.node)
        except Error as error:
            question.blame(error)
            raise

    def update(
        self, *, add: Any = None, set: Any = None, remove: Any = None, clear: Any = None, delete: Any = None
    ) -> int:
        """Changes the graph, whole or not at all, and returns the new revision.

        In this order: ``delete`` takes away nodes, ``clear`` their out-edges, and ``remove`` edges. ``set``
        gives edges a weight, and ``add`` adds weight to them. Those two make any node that is new.
        An edge is (source, target) or (source, target, weight), in a list, or a row of an array or a DataFrame.
        """
        given = {"delete": delete, "clear": clear, "remove": remove, "set": set, "add": add}
        ops = [op for op, value in given.items() if value is not None]
        sections: list[Section] = []
        for op in ops:
            try:
                sections += self._change(op, given[op])
            except (TypeError, BadGraphError) as error:
                raise BadUpdateError(f"{op}: {error}", parameter=op) from None
        try:
            return int(self._call({"op": "update", "changes": ops}, sections))
        except BadUpdateError as error:
            if at := re.match(r"changes\[(\d+)\]", error.parameter or ""):
                error.parameter = ops[int(at[1])]
                error.args = (str(error).replace(at[0] + ".", error.parameter + ": ", 1),)
                error.node = error.node and self._names.node(error.node)
            raise

    def _change(self, op: str, value: Any) -> list[Section]:
        labels = self._names.labels
        if op in ("delete", "clear"):
            return [labels(_question.listed(value, self._names))]
        sources, targets, weights = _inputs.split(value)
        if op != "remove":
            _inputs.refuse_missing(sources)
            _inputs.refuse_missing(targets)
        return [labels(sources, op != "remove"), labels(targets, op != "remove"), [] if weights is None else weights]

    def info(self) -> dict[str, Any]:
        """Returns the counts of the latest revision: ``nodes``, ``edges``, ``revision`` and more."""
        return dict(self._call({"op": "info"}))


def two_kinds(kinds: Any, error: type[Error]) -> tuple[str, ...]:
    """Returns the two names in kinds, or none."""
    if kinds is None or isinstance(kinds, str) and kinds == "none":
        return ()
    names = tuple(kinds.split(",") if isinstance(kinds, str) else kinds)
    usable = all(isinstance(name, str) and re.fullmatch("[^:,]{1,80}", name) for name in names)
    if len(names) != 2 or names[0] == names[1] or not usable:
        raise error(f"kinds is {kinds!r}, want two different names with no colon, such as ('user', 'item')",
                    parameter="kinds")
    return names
