"""Builds the pprflow program into a wheel, and puts its Go sources in an sdist."""

import os
import shutil
import subprocess
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class GoBuildHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        root = Path(self.root)
        module = root / "go" if (root / "go" / "go.mod").is_file() else root.parent
        if not (module / "cmd" / "pprflow").is_dir():
            raise RuntimeError("the Go sources are missing: build from a whole clone, or install a wheel")
        include = build_data["force_include"]
        if self.target_name == "sdist":
            include.update({str(file): f"go/{file.relative_to(module).as_posix()}" for file in _sources(module)})
            return

        project = f"pprflow-{self.metadata.version}"
        program = _compile(module, Path(self._scratch.name))
        include[str(program)] = f"{project}.data/scripts/{program.name}"
        include[str(module / "LICENSE")] = f"{project}.dist-info/LICENSE"
        build_data["pure_python"] = False
        build_data["tag"] = "py3-none-" + sysconfig.get_platform().replace("-", "_").replace(".", "_")

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()


def _compile(module: Path, folder: Path) -> Path:
    go = shutil.which("go")
    if go is None:
        raise RuntimeError("building pprflow needs Go on the path: install that, or a wheel")
    program = folder / ("pprflow.exe" if os.name == "nt" else "pprflow")
    command = [go, "build", "-trimpath", "-buildvcs=false", "-ldflags=-s -w", "-o", str(program), "./cmd/pprflow"]
    subprocess.run(command, cwd=module, env={**os.environ, "CGO_ENABLED": "0", "GOWORK": "off"}, check=True)
    return program


def _sources(module: Path) -> list[Path]:
    files = [module / "go.mod", module / "go.sum", module / "LICENSE", *module.glob("*.go")]
    for folder in "client", "cmd", "graphsvc", "internal", "messages", "runner", "stages":
        files += [file for file in (module / folder).rglob("*") if file.is_file()]
    files = [file for file in files if "testdata" not in file.relative_to(module).parts]
    return [file for file in files if not file.name.endswith("_test.go")]
