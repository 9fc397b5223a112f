"""Finds the pprflow program that was installed with this package."""

import os
import shutil
import sysconfig
from pathlib import Path

from ._errors import ProcessDiedError


def find() -> str:
    """Returns the program's path. The environment need not be activated."""
    if given := os.environ.get("PPRFLOW_BINARY"):
        return given
    site = Path(__file__).absolute().parent.parent
    folders = [site / "bin"]  # pip install --target
    if site.name in ("site-packages", "dist-packages"):
        if os.name == "nt":
            folders += [site.parent.parent / "Scripts", site.parent / "Scripts"]
        else:
            folders += [site.parent.parent.parent / "bin"]
    folders.append(Path(sysconfig.get_path("scripts")))
    for folder in folders:
        program = folder / ("pprflow.exe" if os.name == "nt" else "pprflow")
        if program.is_file():
            return str(program)
    if found := shutil.which("pprflow"):
        return found
    raise ProcessDiedError("the pprflow program is missing: install the package again, or set PPRFLOW_BINARY")
