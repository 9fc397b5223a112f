"""The tests use the program in PPRFLOW_BINARY, or else build one."""

import faulthandler
import os
import socket
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import pytest

import pprflow

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session", autouse=True)
def program(tmp_path_factory):
    for name in [name for name in os.environ if name.startswith("NATS_")]:
        del os.environ[name]
    if "PPRFLOW_BINARY" not in os.environ:
        path = tmp_path_factory.mktemp("bin") / "pprflow"
        subprocess.run(["go", "build", "-o", path, "./cmd/pprflow"], cwd=ROOT, check=True)
        os.environ["PPRFLOW_BINARY"] = str(path)
    return os.environ["PPRFLOW_BINARY"]


@pytest.fixture(autouse=True)
def no_hang(request):
    faulthandler.dump_traceback_later(900 if "install" in request.node.nodeid else 120, exit=True, file=sys.__stderr__)
    yield
    faulthandler.cancel_dump_traceback_later()


@pytest.fixture
def script(tmp_path):
    """Starts a Python program in a process group of its own, as a shell would."""
    started = []

    def start(source):
        path = tmp_path / f"script{len(started)}.py"
        path.write_text(textwrap.dedent(source))
        (tmp_path / "tmp").mkdir(exist_ok=True)
        env = {**os.environ, "PYTHONPATH": str(ROOT / "python" / "src"), "TMPDIR": str(tmp_path / "tmp")}
        started.append(subprocess.Popen(
            [sys.executable, "-u", "-X", "dev", path], cwd=ROOT, env=env, text=True, start_new_session=True,
            stdin=subprocess.PIPE, stdout=subprocess.PIPE,
        ))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture(scope="session")
def url(program, tmp_path_factory):
    """Runs a service whose token is "secret"."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    command = [program, "serve", "--data", tmp_path_factory.mktemp("data"), "--listen", address, "--token", "secret"]
    with subprocess.Popen(command) as server:
        try:
            while server.poll() is None:
                try:
                    with pprflow.connect(address, token="secret") as service:
                        service.create("ready")
                    break
                except pprflow.UnavailableError:
                    time.sleep(0.05)
            yield address
        finally:
            server.terminate()
