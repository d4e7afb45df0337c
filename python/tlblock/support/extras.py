"""Optional dependencies."""

import importlib
import importlib.metadata
import shlex
import sys
from types import ModuleType

#: What each extra of pyproject.toml installs.
EXTRAS = {"dask": "dask[distributed]"}


def install_command(requirement: str) -> str:
    """With NumPy and SciPy held: GNU Radio works only with the NumPy that it was built for."""
    held = [f"{name}=={importlib.metadata.version(name)}" for name in ("numpy", "scipy")]
    return shlex.join([sys.executable, "-m", "pip", "install", requirement, *held])


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ValueError(
            f"{purpose} needs the {extra!r} extra; install it with: {install_command(EXTRAS[extra])}"
        ) from None
