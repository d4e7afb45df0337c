"""Solutions of the normal equations, with the diagonal of the inverse that predicts the error."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

MAX_DENSE_UNKNOWNS = 8192  # 1 GiB


@dataclass(frozen=True)
class Solution:
    """The solution h of G h = b."""

    coefficients: np.ndarray
    inverse_diagonal: np.ndarray
    explained: Any
    """bᴴh: the energy that the model accounts for, at each receiver if b has an axis for them."""
    log_determinant: float

    @property
    def order(self) -> int:
        return len(self.coefficients) // 2


def solve_nested(gram: np.ndarray, cross: np.ndarray) -> Iterator[Solution]:
    """Yield the solutions of orders 0, 1, … M by the block Levinson recursion.

    The model grows by one harmonic at a time, above and below in turn. Raises LinAlgError on
    reaching an order whose matrix is not positive definite.
    """
    size, taps, *receivers = cross.shape
    # OpenBLAS's complex dot product reads a stride beyond its end, which crashes on a wide one.
    gram = np.ascontiguousarray(gram)
    above = gram.transpose(1, 0, 2).reshape(taps, -1)  # R_0, R_1, …
    below = gram[::-1].reshape(-1, taps).conj().T  # …, R_-1, R_0
    # The matrix so far maps `forward` to (forward_error, 0, …) and `backward` to (…, 0,
    # backward_error). The first fills its array from the top and the second from the bottom.
    forward, backward = np.zeros((2, size * taps, taps), complex)
    forward[:taps] = backward[-taps:] = np.eye(taps)
    forward_error = backward_error = gram[0]
    forward_root = backward_root = _inverse_root(gram[0])[0]
    coefficients = np.zeros(cross.shape, complex)
    diagonal = np.zeros((size, taps))
    low, high = size // 2 + 1, size // 2 + 1
    log_determinant = 0.0

    for count in range(1, size + 1):
        old, new = (count - 1) * taps, count * taps
        if old:
            mismatch = below[:, -new:-taps] @ forward[:old]
            forward_gain = backward_root @ (backward_root.conj().T @ mismatch)
            backward_gain = forward_root @ (forward_root.conj().T @ mismatch.conj().T)
            correction = backward[-old:] @ forward_gain
            backward[-new:-taps] -= forward[:old] @ backward_gain
            forward[taps:new] -= correction
            forward_error = forward_error - mismatch.conj().T @ forward_gain
            backward_error = backward_error - mismatch @ backward_gain
        forward_root, log_pivot = _inverse_root(forward_error)
        backward_root, _ = _inverse_root(backward_error)
        log_determinant += log_pivot

        so_far = coefficients[low:high].reshape(old, *receivers)
        if count % 2:
            low -= 1
            root, direction = forward_root, forward[:new] @ forward_root
            unexplained = cross[low] - above[:, taps:new] @ so_far
        else:
            high += 1
            root, direction = backward_root, backward[-new:] @ backward_root
            unexplained = cross[high - 1] - below[:, -new:-taps] @ so_far
        change = direction @ (root.conj().T @ unexplained)
        coefficients[low:high] += change.reshape(count, taps, *receivers)
        diagonal[low:high] += row_energies(direction).reshape(-1, taps)
        if count % 2:
            explained = (cross[low:high].conj() * coefficients[low:high]).real.sum(axis=(0, 1))
            yield Solution(
                coefficients[low:high].copy(), diagonal[low:high].copy(), explained, log_determinant
            )


def solve_toeplitz(gram: np.ndarray, cross: np.ndarray) -> Solution:
    """The solution of the highest order."""
    *_, solution = solve_nested(gram, cross)
    return solution


def dense_matrix(gram: np.ndarray, maps: np.ndarray | None = None) -> np.ndarray:
    """The whole Gram matrix, indexed [m, l, m', l'].

    With `maps`, it is that of coefficients h whose taps in `gram` are maps[m] @ h[m].
    """
    size, taps = len(gram), gram.shape[1] if maps is None else maps.shape[2]
    require_dense_size(size * taps)
    both_sides = np.concatenate([gram[:0:-1].conj().transpose(0, 2, 1), gram])
    matrix = np.empty((size, taps, size, taps), complex)
    for m in range(size):
        blocks = both_sides[size - 1 - m : 2 * size - 1 - m]
        if maps is not None:
            blocks = maps[m].conj().T @ blocks @ maps
        matrix[m] = blocks.transpose(1, 0, 2)
    return matrix


def require_dense_size(unknowns: int) -> None:
    if unknowns > MAX_DENSE_UNKNOWNS:
        raise ValueError(
            f"memory and order give {unknowns} coefficients; with a prior or a noise covariance "
            f"there can be at most {MAX_DENSE_UNKNOWNS}"
        )


def solve_dense(matrix: np.ndarray, cross: np.ndarray, prior: np.ndarray | None = None) -> Solution:
    """Solve (G + diag(1 / prior)) h = b by Cholesky, overwriting `matrix`."""
    from scipy.linalg import lapack

    matrix = matrix.reshape(cross.size, cross.size)
    # Scaling by the prior, instead of dividing by it, lets a variance be zero.
    scale = np.ones(cross.size) if prior is None else np.sqrt(prior).ravel()
    if prior is not None:
        matrix *= scale
        matrix *= scale[:, None]
        matrix[np.diag_indices_from(matrix)] += 1
    factor = _cholesky_in_place(matrix)
    log_determinant = 2 * float(np.log(factor.diagonal().real).sum())
    root = lapack.ztrtri(factor.T, overwrite_c=True)[0].T  # G⁻¹ = rootᴴ root
    projected = root @ (scale * cross.ravel())
    parts = root.view(float)
    diagonal = np.einsum("ij,ij->j", parts, parts).reshape(-1, 2).sum(axis=1)
    return Solution(
        (scale * (projected.conj() @ root).conj()).reshape(cross.shape),
        (scale**2 * diagonal).reshape(cross.shape),
        float(np.vdot(projected, projected).real),
        log_determinant,
    )


def explained_by_column(matrix: np.ndarray, cross: np.ndarray) -> np.ndarray:
    """The energy that the first 1, 2, … columns of every harmonic explain, from one factorisation
    in order of lag."""
    from scipy.linalg import solve_triangular

    size, columns, *receivers = cross.shape
    by_lag = np.ascontiguousarray(matrix.transpose(1, 0, 3, 2)).reshape(size * columns, -1)
    factor = _cholesky_in_place(by_lag)
    right = cross.swapaxes(0, 1).reshape(size * columns, *receivers)
    projected = solve_triangular(factor, right, lower=True, check_finite=False)
    gains = np.abs(projected.reshape(columns, size, *receivers)) ** 2
    return np.cumsum(gains.sum(axis=1), axis=0)


def _cholesky_in_place(matrix: np.ndarray) -> np.ndarray:
    """The lower factor. LAPACK sees the transpose of a C array, so it is asked for the upper."""
    from scipy.linalg import lapack

    factor, failed = lapack.zpotrf(matrix.T, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the Gram matrix is not positive definite")
    return np.asarray(factor.T)


def _inverse_root(block: np.ndarray) -> tuple[np.ndarray, float]:
    """Q with Q Qᴴ = block⁻¹, and the logarithm of the block's determinant."""
    from scipy.linalg import lapack

    factor = _cholesky_in_place(block.copy())
    log_determinant = 2 * float(np.log(factor.diagonal().real).sum())
    return lapack.ztrtri(factor.T, overwrite_c=True)[0].conj(), log_determinant


def row_energies(rows: np.ndarray) -> np.ndarray:
    parts = np.ascontiguousarray(rows).view(rows.real.dtype)
    return np.asarray(np.einsum("ij,ij->i", parts, parts, dtype=float))
