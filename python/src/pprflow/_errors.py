"""The exceptions, and which of them each error code becomes."""

from typing import Any


class Error(Exception):
    """The base of pprflow's exceptions.

    ``code`` is the protocol's error code. ``parameter`` names the argument at fault and
    ``node`` the node, and each is None where there is none.
    """

    code = "internal"

    def __init__(self, message: str, *, parameter: str | None = None, node: Any = None) -> None:
        super().__init__(message)
        self.parameter = parameter
        self.node = node

    def __str__(self) -> str:
        return str(self.args[0])  # which KeyError would quote


class BadGraphError(Error, ValueError):
    """The data, or an option for reading it, makes no graph."""

    code = "bad_graph"


class BadQueryError(Error, ValueError):
    """An argument is not valid, or the query is past a limit."""

    code = "bad_query"


class BadUpdateError(Error, ValueError):
    """An update is not valid, and has changed nothing."""

    code = "bad_update"


class UnknownNodeError(Error, KeyError):
    """The graph has no such node."""

    code = "unknown_node"


class NotFoundError(Error, LookupError):
    """The graph is closed, or there is no such stored graph, batch or index."""

    code = "unknown_graph"


class UnavailableError(Error, ConnectionError):
    """The service is full or cannot be reached, so the same call may succeed later."""

    code = "unavailable"


class DeadlineExceededError(Error, TimeoutError):
    """The query ran past its timeout."""

    code = "deadline_exceeded"


class ProcessDiedError(Error, RuntimeError):
    """The child process could not start or has ended, and its graphs are lost."""

    code = "process_died"


_BY_CODE: dict[str, type[Error]] = {
    **{kind.code: kind for kind in Error.__subclasses__()},
    "too_large": BadQueryError,
    "unknown_index": NotFoundError,
    "unknown_batch": NotFoundError,
    "busy": UnavailableError,
}
_BY_SYSTEM: dict[str, type[OSError]] = {"not_found": FileNotFoundError, "permission": PermissionError, "other": OSError}


def from_failure(failure: dict[str, str]) -> Exception:
    """Returns the exception for a failure that the child reports. Its node is still a label."""
    if "system" in failure:
        return _BY_SYSTEM[failure["system"]](failure["message"])
    parameter = failure.get("parameter", "").replace("-", "_")
    error = _BY_CODE.get(failure["code"], Error)(
        failure["message"], parameter={"top": "k", "": None}.get(parameter, parameter), node=failure.get("label")
    )
    error.code = failure["code"]
    return error
