"""Runs each benchmark in a process of its own, so that its peak memory is its own."""

import argparse
import json
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from .suite import BENCHMARKS, run

_COLUMNS = "{:<50} {:>6} {:>6} {:<24} {:>6} {:>7} {:>7} {:>5} {:>7} {:>7} {:>5}  {}"


def _line(row: dict[str, Any]) -> str:
    def cell(key: str, form: str) -> str:
        return "" if row[key] is None else form.format(row[key])

    return _COLUMNS.format(
        row["work"],
        cell("speed", "{:.3g}"),
        cell("cpu_speed", "{:.3g}"),
        row["peer"],
        cell("peer_speed", "{:.3g}"),
        cell("ratio", "{:.3g}×"),
        cell("cpu_ratio", "{:.3g}×"),
        cell("must_reach", "{:g}×"),
        cell("accuracy_db", "{:.0f} dB"),
        cell("peer_accuracy_db", "{:.0f} dB"),
        cell("peak_mb", "{:.0f}"),
        ("MISSED " if row["failed"] else "") + row["note"],
    ).rstrip()


def main() -> int:
    # Not at the top: each benchmark's process imports this module before it sets GNU Radio up.
    from gnuradio.tlblock import _native

    parser = argparse.ArgumentParser(prog="./run bench", description="Measure speed and memory.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--instructions",
        choices=_native.instruction_sets(),
        help="AVX3 is AVX-512; AVX2 holds OpenBLAS to it too (default: the first)",
    )
    args = parser.parse_args()
    if unknown := set(args.names) - set(BENCHMARKS):
        parser.error(f"unknown benchmark {min(unknown)!r}; valid: {', '.join(BENCHMARKS)}")

    table = sys.stderr if args.json else sys.stdout
    ours, peer = ("Work", "MS/s", "by CPU"), ("Peer", "MS/s", "Ratio", "by CPU", "Must")
    headings = _COLUMNS.format(*ours, *peer, "Error", "Peer's", "MB", "")
    print(headings.rstrip(), file=table, flush=True)
    rows = []
    for name in args.names or BENCHMARKS:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            for row in process.submit(run, name, args.instructions).result():
                print(_line(row), file=table, flush=True)
                rows.append(row)
    if args.json:
        print(json.dumps({"rows": rows}))
    return 0


if __name__ == "__main__":
    sys.exit(main())
