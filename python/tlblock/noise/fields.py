"""Reading the plain lists and mappings that describe noise."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

from ..support import checks
from ..support.units import parse_quantity

_MAX_ITEMS = 4096


class NoiseError(ValueError):
    """`path` leads, by keys and indices, to the faulty value, so that a file can name its line."""

    def __init__(self, message: str, path: tuple[Any, ...] = ()) -> None:
        super().__init__(message)
        self.path = path


@contextlib.contextmanager
def at(step: Any) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise NoiseError(str(error), (step, *getattr(error, "path", ()))) from None


def items(name: str, value: Any, length: int | None = None) -> list[Any]:
    if not isinstance(value, (list, tuple)) or not 0 < len(value) <= _MAX_ITEMS:
        raise ValueError(f"{name} must be a list of 1 to {_MAX_ITEMS} items, not {value!r:.80}")
    if length is not None and len(value) != length:
        raise ValueError(f"{name} must have {length} items, not {value!r:.80}")
    return list(value)


def quantity(
    name: str, value: Any, unit: str, low: float = -math.inf, high: float = math.inf
) -> float:
    return checks.number(name, parse_quantity(value, unit, name), low, high)


class Fields:
    """A mapping whose keys must be among `defaults`; a default of ... marks a required key."""

    def __init__(self, name: str, value: Any, **defaults: Any) -> None:
        if not isinstance(value, Mapping):
            raise ValueError(f"{name} must have the keys {', '.join(defaults)}, not {value!r:.80}")
        self._values = defaults
        for key, item in value.items():
            with at(key):
                self._values[checks.choice("key", key, defaults)] = item
        for key, item in self._values.items():
            if item is ...:
                raise ValueError(f"{name} needs the key {key!r}")

    def read(self, key: str, parse: Any) -> Any:
        """`parse` of the key's value, or None if it has none."""
        with at(key):
            return None if self._values[key] is None else parse(self._values[key])

    def quantity(self, key: str, unit: str, *limits: float) -> Any:
        return self.read(key, lambda value: quantity(key, value, unit, *limits))

    def each(self, key: str, parse: Any) -> list[Any]:
        results = []
        with at(key):
            for index, item in enumerate(items(key, self._values[key])):
                with at(index):
                    results.append(parse(item))
        return results
