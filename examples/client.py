"""Ask a pprflow service from Python, with the standard library alone.

    pprflow serve &
    pprflow graph put friends examples/friends.csv
    python3 examples/client.py friends ann bo

Bus stands in for a NATS library such as nats-py, which adds TLS and reconnects.
docs/protocol.md describes the messages.
"""

import json
import os
import socket
import sys
import uuid
from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote, urlsplit

Message = dict[str, Any]


class ServiceError(Exception):
    """A refusal, or a batch that did not end as done."""


class Bus:
    """Just enough of the NATS protocol to send a request and read its reply."""

    def __init__(self, url: str) -> None:
        at = urlsplit(url if "//" in url else "//" + url)
        self.wire = socket.create_connection((at.hostname, at.port or 4222), timeout=70).makefile("rwb")
        self.inbox = "_INBOX." + uuid.uuid4().hex
        user, password = unquote(at.username or ""), unquote(at.password or "")
        login = {"user": user, "pass": password} if password else {"auth_token": user}
        options: Message = {"verbose": False, "headers": True, "no_responders": True, **login}
        self.send(f"CONNECT {json.dumps(options)}\r\nSUB {self.inbox} 1")

    def send(self, text: str) -> None:
        self.wire.write(text.encode() + b"\r\n")
        self.wire.flush()

    def request(self, subject: str, message: Message) -> Message:
        """Return the reply, which is empty if a pull for results expired."""
        body = json.dumps(message)  # ASCII, so its length is in bytes
        self.send(f"PUB {subject} {self.inbox} {len(body)}\r\n{body}")
        while not (line := self.wire.readline()).startswith((b"MSG", b"HMSG")):
            if not line or line.startswith(b"-ERR"):
                raise ConnectionError(line.decode().strip() or "NATS closed the connection")
            if line.startswith(b"PING"):
                self.send("PONG")
        words = line.split()
        data = self.wire.read(int(words[-1]) + 2)[:-2]
        start = int(words[-2]) if words[0] == b"HMSG" else 0
        if start == len(data) and not data.startswith(b"NATS/1.0 408"):
            raise ConnectionError(f"no pprflow service answers on {subject}")
        reply: Message = json.loads(data[start:] or "{}")
        if error := reply.get("error"):
            raise ServiceError(f"{error['code']}: {error.get('message') or error.get('description')}")
        return reply


def batch_rows(bus: Bus, query: Message) -> Iterator[Message]:
    """Submit a batch of any size, and yield its rows, or pieces of rows, as they finish."""
    receipt = bus.request("pprflow.v1.submit", {"id": str(uuid.uuid4()), **query})
    subject, reader = "pprflow.v1.results." + receipt["id"], uuid.uuid4().hex
    config = {"name": reader, "filter_subject": subject, "ack_policy": "none", "inactive_threshold": 60 * 10**9}
    bus.request(
        f"$JS.API.CONSUMER.CREATE.PPRFLOW_RESULTS.{reader}.{subject}",
        {"stream_name": "PPRFLOW_RESULTS", "config": config},
    )
    chunk: Message = {}
    while not chunk.get("end"):
        chunk = bus.request(f"$JS.API.CONSUMER.MSG.NEXT.PPRFLOW_RESULTS.{reader}", {"batch": 1, "expires": 10 * 10**9})
        yield from chunk.get("rows", [])
    bus.send(f"PUB $JS.API.CONSUMER.DELETE.PPRFLOW_RESULTS.{reader} {bus.inbox}.unread 0\r\n")  # readers share a limit


def show(row: Message) -> None:
    for target, score in zip(row.get("targets", []), row.get("scores", [])):
        print(f"{row['source']!r} -> {target!r}: {score:.3f}")


def main(graph: str, sources: list[str]) -> None:
    bus = Bus(os.environ.get("NATS_URL", "nats://127.0.0.1:4222"))
    print("One request and its reply:")
    for row in bus.request("pprflow.v1.query", {"graph": graph, "sources": sources, "top": 2})["rows"]:
        show(row)
    print("A batch, for the node closest to each:")
    for row in batch_rows(bus, {"graph": graph, "all_sources": True, "top": 1, "exclude_sources": True}):
        show(row)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit("usage: client.py GRAPH SOURCE...")
    try:
        main(sys.argv[1], sys.argv[2:])
    except (OSError, ServiceError) as failure:
        sys.exit(f"client.py: {failure}")
