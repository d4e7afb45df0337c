"""What a command hands back to be printed."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Report:
    """The outcome of a command.

    Attributes:
        text: A few lines for people.
        fields: The same for programs, printed by `--json`. NumPy values and paths are fine.
        succeeded: False if the command ran but the data did not get through (exit status 1).
        was_interrupted: True if Ctrl-C cut its work short (exit status 130).
    """

    text: str
    fields: Mapping[str, Any]
    succeeded: bool = True
    was_interrupted: bool = False

    def to_json(self) -> str:
        """One line of strict JSON, with null for NaN and infinities."""
        return json.dumps(_plain({"ok": self.succeeded, **self.fields}), allow_nan=False)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
