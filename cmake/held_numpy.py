"""Gives pip our dependencies with NumPy and SciPy held at the versions that GNU Radio has.

Otherwise a dependency would pull in a newer NumPy, with which GNU Radio's binaries crash.
"""

import os
import subprocess
import sys
from collections.abc import Mapping
from typing import Any

_VERSIONS = """
from importlib.metadata import distributions
from gnuradio import gr
for name in ("numpy", "scipy"):
    print(*(f"{name}=={each.version}" for each in list(distributions(name=name))[:1]))
"""


def dynamic_metadata(field: str, settings: Mapping[str, Any], *_: Any) -> list[str]:
    for python in (os.environ.get("TLBLOCK_PYTHON"), sys.executable, "/usr/bin/python3"):
        if python and os.path.exists(python):
            # -I looks past pip's isolated build environment.
            done = subprocess.run([python, "-I", "-c", _VERSIONS], capture_output=True, text=True)
            if done.returncode == 0:
                return [*done.stdout.split(), *settings["requirements"]]
    return list(settings["requirements"])
