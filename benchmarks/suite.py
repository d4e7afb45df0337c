"""The list of benchmarks."""

import dataclasses
import importlib
from typing import Any

BENCHMARKS = {
    "endurance": "endurance.long_link",
    "filter-bank": "emulator.against_filter_bank",
}


def run(name: str) -> list[dict[str, Any]]:
    module, function = BENCHMARKS[name].split(".")
    rows = getattr(importlib.import_module(f"benchmarks.{module}"), function)()
    return [dataclasses.asdict(row) for row in rows]
