"""Standard errors from the Hessian of the negative log likelihood."""

import numpy as np

from stagefit.core.arrays import Bools, Floats

# With the Hessian scaled to a unit diagonal, a direction that curves less than this is flat.
FLAT = 1e-7


def scaled_hessian(hessian: Floats, inside: Bools) -> tuple[Floats, Floats]:
    """Symmetric, with a unit diagonal and no link to what is not `inside`, and the scales."""
    size = hessian.shape[-1]
    symmetric = np.nan_to_num(0.5 * (hessian + np.swapaxes(hessian, -1, -2)))
    matrix = np.where(inside[..., :, None] & inside[..., None, :], symmetric, 0.0)
    diagonal = np.abs(np.diagonal(matrix, axis1=-2, axis2=-1))
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    identity = np.eye(size) * ~inside[..., None]
    return matrix * scale[..., :, None] * scale[..., None, :] + identity, scale


def standard_errors(hessians: Floats, inside: Bools) -> Floats:
    """For a stack of fits. Huge along a flat direction, and NaN on a bound."""
    errors = np.full(inside.shape, np.nan)
    sizes = inside.shape[1] - np.argmax(inside[:, ::-1], axis=1)
    # Each matrix is inverted at its own size, so that its neighbours can't change its last bit.
    for size in np.unique(sizes):
        rows = sizes == size
        matrix, scale = scaled_hessian(hessians[rows, :size, :size], inside[rows, :size])
        inverse = np.linalg.inv(matrix + 1e-11 * np.pi * np.eye(size))
        variance = np.diagonal(inverse, axis1=-2, axis2=-1)
        errors[rows, :size] = scale * np.sqrt(np.where(variance > 0, variance, np.inf))
    return np.where(inside, errors, np.nan)
