"""Tables of numbers as instruments and spreadsheets save them."""

import csv
import re
import unicodedata
from dataclasses import dataclass

import numpy as np

_COMMENT = ("#", "!", "%", "//")
_REAL = r"(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?|nan|inf)"
_NUMBER = re.compile(rf"[+-]?{_REAL}(?:[ij]|[+-]{_REAL}[ij])?")
_MAYBE_THOUSANDS = r"[+-]?[1-9]\d{0,2},\d{3}"
_MAX_LINE = 1 << 21


@dataclass(frozen=True)
class Table:
    """Columns of complex numbers; `names` is empty without a header."""

    names: list[str]
    values: np.ndarray


def _cells(line: str, delimiter: str) -> list[str]:
    cells = [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    ]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _bare(cell: str) -> str:
    text = cell[:100].strip("' ").lower()
    # NumPy brackets complex numbers; around a real one, brackets may be a spreadsheet's minus.
    if text.endswith("j)"):
        text = text.strip("() ")
    return re.sub(r"\s*([+-])\s*", r"\1", text) if len(cell) < 100 else ""


def _is_data(cells: list[str]) -> bool:
    numbers = sum(bool(_NUMBER.fullmatch(_bare(cell))) for cell in cells)
    return numbers > 0 and (2 * numbers > len(cells) or bool(_NUMBER.fullmatch(_bare(cells[0]))))


def _delimiter(lines: list[str]) -> str:
    """Judged by the last lines of numbers, since titles may hold anything."""
    rows = [line for line in lines[-50:] if re.match(r"""[\s"'(,;]*[+-]?[.,]?\d""", line)][-5:]
    for candidate in ";\t|":
        if rows and all(candidate in row for row in rows):
            return candidate
    spaced = rows and all(
        len(row.split()) > 1
        and not re.search(r'"|,\s|\s[,+]|\s-\s', row)
        and _is_data(row.split())
        and all(_NUMBER.fullmatch(_bare(word)) for word in row.split())
        for row in rows
    )
    return " " if spaced else ","


def _column(cells: list[str], lines: list[int], decimal_comma: bool) -> list[complex]:
    values = []
    for cell, line in zip(cells, lines):
        text = _bare(cell)
        if not _NUMBER.fullmatch(text) or "n" in text:
            raise ValueError(f"line {line} has {cell[:40]!r} where a finite number belongs")
        if "," in text and not decimal_comma:
            raise ValueError(
                f"line {line}: the comma in {cell!r} may mark decimals or thousands; "
                "use one decimal mark throughout, and no thousands separators"
            )
        values.append(complex(text.replace(",", ".").replace("i", "j")))
    return values


def _header(above: list[list[str]], width: int) -> list[str]:
    """The last row as wide as the data, joined with the one before if it holds only units."""
    if not above:
        return []
    rows = [row for row in above[-2:] if len(row) == width]
    if len(rows) == 2 and all(
        re.fullmatch(r"[\[(]?(|.?hz|.?s|db|deg|rad|°|-|v)[\])]?", cell.lower()) for cell in rows[1]
    ):
        return [f"{name} {unit}" for name, unit in zip(*rows)]
    if not rows:
        raise ValueError(
            f"its rows have {width} columns, but the header {' | '.join(above[-1])[:80]!r} has "
            f"{len(above[-1])}; with decimal commas, separate the columns with semicolons"
        )
    return rows[-1]


def parse_table(text: str) -> Table:
    lines = unicodedata.normalize("NFKC", text).replace("−", "-").split("\n")
    if max(map(len, lines)) > _MAX_LINE:
        raise ValueError(f"it has a line longer than the limit of {_MAX_LINE} characters")
    delimiter = _delimiter([line for line in lines if line.strip(" \t,;")])
    above: list[list[str]] = []
    rows: list[list[str]] = []
    numbers = []
    for number, line in enumerate(lines, 1):
        line = line.strip(" ")
        is_comment = line.startswith(_COMMENT)
        try:
            cells = _cells(line.lstrip("#!%/ "), delimiter)
        except csv.Error as error:
            raise ValueError(f"line {number}: {error}") from None
        if not cells or (rows and (is_comment or line.upper() == "END" or cells in above)):
            continue
        if rows or (not is_comment and _is_data(cells)):
            rows.append(cells)
            numbers.append(number)
        elif not line.upper().startswith(("BEGIN", "SEP=")):
            if delimiter == " ":
                cells = re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?", line.lstrip("#!%/ "))
            above.append(cells)
    if not rows:
        raise ValueError("it has no rows of numbers")
    width = len(rows[0])
    for cells, number in zip(rows, numbers):
        if len(cells) != width:
            raise ValueError(f"line {number} has {len(cells)} columns, not {width}")
    # A column without a single digit holds remarks.
    kept = {i: cells for i, cells in enumerate(zip(*rows)) if re.search(r"\d", "".join(cells))}
    if not kept:
        raise ValueError("it has no finite numbers")
    everything = [cell for cells in kept.values() for cell in cells]
    decimal_comma = not any("." in cell for cell in everything) and any(
        "," in cell and not re.fullmatch(_MAYBE_THOUSANDS, cell) for cell in everything
    )
    columns = [_column(list(cells), numbers, decimal_comma) for cells in kept.values()]
    names = [name for i, name in enumerate(_header(above, width)) if i in kept]
    return Table(names, np.array(columns).T)
