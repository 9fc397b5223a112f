"""The child process, and the calls to it. internal/child is the other side.

There is no thread here. Whichever caller finds the pipe free reads it, and hands other
callers their frames, so a lone query costs one write and no switch of threads.

KeyboardInterrupt can be raised after any call, and must lose no byte of either pipe. So
progress is kept in objects that outlive the interrupted call, and each count is stored by
``counts.extend(map(transfer, ...))``, which runs no bytecode between the transfer and the store.
"""

import contextlib
import io
import itertools
import os
import queue
import subprocess
import sys
import tempfile
import threading
import weakref
from collections import deque
from collections.abc import Callable, Generator, Sequence
from typing import IO, Any, cast

from . import _binary, _frames
from ._errors import ProcessDiedError, from_failure

# A thread that was to wake the others may be interrupted first, so they also look for themselves.
_LOOK_AGAIN = 0.2


class _Transfer:
    """A buffer, and how much of it has crossed a pipe."""

    __slots__ = ("view", "counts")

    def __init__(self, buffer: bytes | bytearray | memoryview) -> None:
        self.view = memoryview(buffer)
        self.counts: list[int] = []

    def finish(self, transfer: Callable[[memoryview], int]) -> None:
        done = sum(self.counts)
        while done < len(self.view):
            self.counts.extend(map(transfer, (self.view[done:],)))
            if not self.counts[-1]:
                raise EOFError
            done += self.counts[-1]


class _Frame:
    """A frame on its way in."""

    __slots__ = ("header", "body")

    def __init__(self) -> None:
        self.header = _Transfer(bytearray(_frames.HEADER.size))
        self.body: _Transfer | None = None


_Inbox = queue.SimpleQueue[tuple[int, int, bytearray] | None]  # None only wakes its thread

# Held from before a child's pipes exist until they are on record, and across a fork.
_starting = threading.RLock()
_children: "weakref.WeakSet[Child]" = weakref.WeakSet()
_shared: "Child | None" = None


class Child:
    """A pprflow process, which ends when its pipe closes. It is safe for concurrent use."""

    def __init__(self) -> None:
        self._ids = itertools.count()
        self._inboxes: dict[int, _Inbox] = {}
        self._outbox: deque[_Transfer] = deque()
        self._incoming = _Frame()
        self._reading, self._writing = threading.RLock(), threading.RLock()
        self._flushing = False
        self._ended: str | None = None
        self.inherited = False
        with _starting:
            log = tempfile.TemporaryFile(buffering=0)
            self._process = _spawn(log)
            files = [_lasting(file) for file in (self._process.stdin, self._process.stdout, log)]
            self.close = weakref.finalize(self, _stop, self._process, files)
            self.close.atexit = False  # other exit handlers may still ask, and the pipe closes anyway
            _children.add(self)
        self._requests, replies, self._log = files
        self._write, self._read = self._requests.write, cast(Callable[[memoryview], int], replies.readinto)

    def alive(self) -> bool:
        return self._ended is None and self._process.poll() is None

    def new_id(self) -> int:
        return next(self._ids) % 0xFFFFFFFF + 1

    def call(self, settings: dict[str, Any], sections: Sequence[_frames.Section] = (), call: int = 0) -> list[Any]:
        """Returns the sections of a reply that has no parts."""
        (reply,) = self.stream(settings, sections, call)
        return reply

    def stream(
        self, settings: dict[str, Any], sections: Sequence[_frames.Section] = (), call: int = 0
    ) -> Generator[list[Any], None, None]:
        """Yields the sections of each frame of a reply. Leaving early cancels the call."""
        call, inbox, kind = call or self.new_id(), _Inbox(), _frames.PART
        request = _frames.request(call, settings, sections)
        try:
            self._inboxes[call] = inbox
            self._send(request)
            while kind == _frames.PART:
                kind, count, body = self._receive(inbox)
                if kind == _frames.FAILED:
                    raise from_failure(_frames.sections(count, body)[0])
                if kind == _frames.PART:
                    self.signal(call, _frames.CREDIT)
                yield _frames.sections(count, body)
        finally:
            self._inboxes.pop(call, None)
            if kind == _frames.PART:
                self.signal(call, _frames.CANCEL)

    def signal(self, call: int, kind: int) -> None:
        """Sends a frame that has no reply. It is safe in a finalizer."""
        with contextlib.suppress(ProcessDiedError):
            self._send(_frames.signal(call, kind))

    def _send(self, pieces: list[bytes | memoryview]) -> None:
        self._check()
        transfers = [_Transfer(piece) for piece in pieces]
        with self._writing:
            self._outbox.extend(transfers)
            if self._flushing:  # a finalizer has interrupted this thread's own loop, which will go on
                return
            try:
                self._flushing = True
                while self._outbox:
                    self._outbox[0].finish(self._write)
                    self._outbox.popleft()
            except (OSError, ValueError) as error:
                self._lost(error)
            finally:
                self._flushing = False

    def _receive(self, inbox: _Inbox) -> tuple[int, int, bytearray]:
        while True:
            if inbox.empty():
                self._check()
                self._read_if_free(inbox)
            try:
                if frame := inbox.get(timeout=_LOOK_AGAIN):
                    return frame
            except queue.Empty:
                pass

    def _read_if_free(self, inbox: _Inbox) -> None:
        try:
            if self._reading.acquire(blocking=False):
                while inbox.empty():
                    self._read_frame()
        except (EOFError, OSError, ValueError) as error:
            self._lost(error)
        finally:
            try:
                self._reading.release()
            except RuntimeError:
                pass  # another thread has it. A flag could not tell, since an interrupt may come before it is set
            else:
                for other in self._inboxes.copy().values():
                    if other.empty():
                        other.put(None)

    def _read_frame(self) -> None:
        frame = self._incoming
        frame.header.finish(self._read)
        call, kind, count, size = _frames.HEADER.unpack(frame.header.view)
        if not _frames.PART <= kind <= _frames.FAILED:
            self._process.kill()
            raise EOFError
        if frame.body is None:
            frame.body = _Transfer(bytearray(size))
        frame.body.finish(self._read)
        inbox, whole = self._inboxes.get(call), (kind, count, cast(bytearray, frame.body.view.obj))
        self._incoming = _Frame()
        if inbox is not None:
            inbox.put(whole)

    def _check(self) -> None:
        if self._ended is not None:
            raise ProcessDiedError(self._ended)

    def _lost(self, error: Exception) -> None:
        """Raises what a failed transfer means."""
        closed = self._requests.closed
        broken = isinstance(error, (EOFError, BrokenPipeError)) or getattr(error, "errno", None) is not None
        if not closed and not broken:
            raise error  # a signal handler's own, such as a TimeoutError
        with _starting:
            if self._ended is None:
                self._ended = "the connection is closed" if closed else self._last_words()
        raise ProcessDiedError(self._ended) from None

    def _last_words(self) -> str:
        try:
            code = self._process.wait(timeout=1)
        except subprocess.TimeoutExpired:
            self._process.kill()
            code = self._process.wait()
        how = f"was killed by signal {-code}" if code < 0 else f"ended with exit code {code}"
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - (1 << 16)))
        lines = (self._log.read() or b"").decode(errors="replace").splitlines()
        said = "\n".join([line for line in lines if not line.startswith("pprflow: waiting for")][:20])
        return f"the pprflow process {how}, and its graphs are lost" + (f". It said:\n{said}" if said else "")

    def disown(self) -> None:
        """Closes a forked process's copies of the pipes, which would keep the child alive."""
        self.inherited, self._ended = True, "the call belongs to the process that this one was forked from"
        self._process.returncode = 0
        self.close()


class _Process(subprocess.Popen[bytes]):
    """A process that is meant to be running still when Python exits."""

    def __del__(self) -> None:
        pass  # Popen would warn of it


def _lasting(file: Any) -> io.FileIO:
    """Trades a file for one that may be open still when Python exits, with no warning. _stop closes it."""
    with file:
        return io.FileIO(os.dup(file.fileno()), file.mode, closefd=False)


def _spawn(log: IO[bytes]) -> _Process:
    program = _binary.find()
    # In a group of its own, it gets none of the terminal's signals.
    apart: dict[str, Any] = {"start_new_session": True}
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    try:
        process = _Process(
            [program, "child", str(_frames.PROTOCOL)],
            bufsize=0, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, **apart,
        )
    except OSError as error:
        log.close()
        raise ProcessDiedError(f"the pprflow program cannot be started: {error}") from error
    if sys.platform == "linux":
        import fcntl

        with contextlib.suppress(OSError):  # past the user's allowance, a small pipe is only slower
            for pipe in process.stdin, process.stdout:
                fcntl.fcntl(cast(IO[bytes], pipe), fcntl.F_SETPIPE_SZ, 1 << 20)
    return process


def _stop(process: _Process, files: list[io.FileIO]) -> None:
    for file in files:
        descriptor = file.fileno()
        file.close()
        os.close(descriptor)
    try:
        process.wait(timeout=5)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def shared() -> Child:
    """Returns the child that holds this process's graphs, and starts one if there is none."""
    global _shared
    with _starting:
        if _shared is None or not _shared.alive():
            _shared = Child()
        return _shared


def _after_fork() -> None:
    global _starting
    _starting = threading.RLock()
    for child in list(_children):
        child.disown()


if sys.platform != "win32":
    os.register_at_fork(
        before=lambda: _starting.acquire(), after_in_parent=lambda: _starting.release(), after_in_child=_after_fork
    )
