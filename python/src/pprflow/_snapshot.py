"""Carries a graph to another process."""

import contextlib
import mmap
import os
import sys
import tempfile
import weakref
from typing import IO, Any

from ._child import Child
from ._frames import Section

# A smaller snapshot stays in memory, so that many small graphs need no file descriptors.
_FILE_FROM = 1 << 20


class Snapshot:
    """A revision of a graph.

    A large one lies in a file with no name. Forked processes inherit that and map it, so they
    share one copy, and the system removes it when the last of them ends, however it ends.
    """

    def __init__(self, revision: int = 0, data: bytes = b"") -> None:
        self.revision, self._data = revision, data
        self._file: IO[bytes] | None = None

    @classmethod
    def take(cls, child: Child, handle: int, last: "Snapshot | None") -> "Snapshot":
        """Returns the latest revision, which may be the last that was taken."""
        snapshot, data = cls(), bytearray()
        settings = {"op": "snapshot", "handle": handle, "known": [last.revision, 1] if last else None}
        with contextlib.closing(child.stream(settings)) as replies:
            for (piece,) in replies:
                if isinstance(piece, int):
                    snapshot.revision = piece
                    continue
                data += piece
                if len(data) >= _FILE_FROM:
                    snapshot._spill(data)
        if snapshot._file is not None:
            snapshot._spill(data)
        snapshot._data = bytes(data)
        return last if last and last.revision == snapshot.revision else snapshot

    def _spill(self, data: bytearray) -> None:
        if self._file is None:
            self._file = tempfile.TemporaryFile()
            weakref.finalize(self, self._file.close)
        self._file.write(data)
        self._file.flush()
        data.clear()

    def _bytes(self) -> bytes | memoryview:
        if self._file is None:
            return self._data
        return memoryview(mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ))

    def request(self) -> tuple[dict[str, Any], list[Section]]:
        """Returns the request that opens the graph in a child of this process."""
        settings = {"op": "restore", "revision": self.revision}
        if self._file is not None and sys.platform == "linux" and os.path.exists("/proc/self"):
            path = f"/proc/{os.readlink('/proc/self')}/fd/{self._file.fileno()}"
            if os.stat(os.path.dirname(path)).st_uid == os.geteuid():  # not so after a change of user
                return {**settings, "path": path}, []
        return settings, [self._bytes()]

    def __reduce__(self) -> tuple[Any, ...]:
        return Snapshot, (self.revision, bytes(self._bytes()))
