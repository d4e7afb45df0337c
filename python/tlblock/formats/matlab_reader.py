"""A program that writes a MATLAB file's plain arrays to standard output, as an .npz.

It runs in a process of its own because SciPy's reader can crash on a damaged file.
"""

import io
import math
import sys

import numpy as np
from scipy.io import loadmat, whosmat

_COMPOUND = ("cell", "struct", "sparse", "object", "function", "opaque")


def main(limit: int) -> str | None:
    """Returns why it failed."""
    file, packed = sys.stdin.buffer, io.BytesIO()
    try:
        listed = [item for item in whosmat(file) if item[2] not in _COMPOUND]
        if sum(math.prod(item[1]) for item in listed) > limit:
            return f"it holds more than the limit of {limit} numbers"
        found = loadmat(file, variable_names=[item[0] for item in listed])
        names = [name for name in found if not name.startswith("__")]
        np.savez(packed, np.array(names, str), *(found[name] for name in names))
    except NotImplementedError:
        return "it is a version 7.3 file; save it with save(..., '-v7')"
    except Exception as error:  # It raises nearly every type, too.
        return f"it is truncated, corrupt or not a MATLAB file ({' '.join(str(error).split())})"
    sys.stdout.buffer.write(packed.getbuffer())
    return None


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1])))
