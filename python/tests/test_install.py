"""Installs the package as its users do. Run these with pytest -m install."""

import hashlib
import os
import subprocess
import sys

import pytest
from conftest import ROOT
from wheel.wheelfile import WheelFile

pytestmark = pytest.mark.install

JOB = """
import sys, numpy, pprflow
assert pprflow.__file__.startswith(sys.prefix) and pprflow._binary.find().startswith(sys.prefix)
rng = numpy.random.default_rng(1)
g = pprflow.Graph(rng.integers(100_000, size=(2, 1_000_000)))
sources, targets = rng.choice(100_000, (2, 1000), replace=False)
scores, exact = g.scores(sources, targets), g.scores(sources[:5], targets, exact=True)
assert not {"scipy", "pandas", "networkx", "igraph"} & set(sys.modules)
print(scores.shape, (abs(scores[:5] - exact) > 0.1 * numpy.maximum(exact, 1e-4)).sum() <= 5, exact.sum() > 0.01)
"""


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def install_and_run(folder, requirement, install_env=None):
    """Returns the version of the command. The environment borrows NumPy and hatchling from the system's."""
    python = folder / "env" / "bin" / "python"
    run(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", folder / "env")
    run(python, "-m", "pip", "install", "--no-index", "--no-build-isolation", "--no-cache-dir", requirement,
        cwd=folder, env=install_env)
    assert run(python, "-c", JOB, cwd=folder, env={"PATH": ""}) == "(1000, 1000) True True\n"
    return run("pprflow", "--version", env={"PATH": str(python.parent)})


def test_the_wheel_of_a_release_needs_no_go(tmp_path):
    target = "/".join(run("go", "env", "GOOS", "GOARCH").split())
    run("go", "-C", ROOT / "tools", "run", "./release", "-version", "v0.0.1-test", "-targets", target, "-o", tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    assert f"{hashlib.sha256(wheel.read_bytes()).hexdigest()}  {wheel.name}\n" in (tmp_path / "SHA256SUMS").read_text()
    with WheelFile(str(wheel)) as archive:
        checked = {name: archive.read(name) for name in archive.namelist()}  # against RECORD
    assert "pprflow/py.typed" in checked
    assert install_and_run(tmp_path, wheel, {"PATH": ""}).endswith(" v0.0.1-test\n")


def test_a_git_url(tmp_path):
    origin = tmp_path / "origin.git"
    env = {**os.environ, "GIT_CONFIG_GLOBAL": os.devnull}
    run("git", "init", "-q", "--bare", origin, env=env)
    for words in ["add", "."], ["commit", "-m", "The files as they are now"]:
        run("git", "--git-dir", origin, "--work-tree", ".", "-c", "user.name=Test", "-c", "user.email=test@example.com",
            *words, cwd=ROOT, env=env)
    assert install_and_run(tmp_path, f"git+file://{origin}#subdirectory=python").startswith("pprflow")


def test_an_sdist_holds_the_go_sources(tmp_path):
    # Debian's hatchling comes without a dependency that only editable installs use, so -x skips the check.
    run(sys.executable, "-m", "build", "--no-isolation", "-x", "--sdist", "-o", tmp_path, ROOT / "python")
    (sdist,) = tmp_path.glob("*.tar.gz")
    assert install_and_run(tmp_path, sdist).startswith("pprflow")
