"""A table of noise spectra as a description."""

from typing import Any

import numpy as np

from .spectra import volts_to_dbm


def regions_from_table(
    hertz: np.ndarray, densities: np.ndarray, starts: np.ndarray
) -> dict[str, Any]:
    """`densities`, in V²/Hz, has a row for the mains phases from each of `starts` to the next."""
    regions = [
        {
            "start": float(start),
            "spectrum": np.column_stack([hertz.round(1), volts_to_dbm(row).round(2)]).tolist(),
        }
        for start, row in zip(starts, densities.astype(float))
    ]
    return {"type": "regions", "repeats": 1, "regions": regions}
