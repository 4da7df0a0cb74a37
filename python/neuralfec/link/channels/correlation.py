"""How alike neighbouring antennas fade."""

from __future__ import annotations

import reprlib
from typing import Any

import numpy as np

from neuralfec.errors import ConfigError
from neuralfec.link.products import adjoint
from neuralfec.options import number

LEVELS = {"low": (0, 0), "medium": (0.3, 0.9), "medium-a": (0.3, 0.3874), "high": (0.9, 0.9)}
"""TS 36.101 Annex B.2.3: the correlation of the outermost antennas that send, and that receive."""
LOADING = {
    ("high", 4, 2): 1e-4,
    ("high", 4, 4): 1.2e-4,
    ("medium", 2, 4): 1e-4,
    ("medium", 4, 4): 1.2e-4,
}
"""What that annex adds to the diagonal, for a level and so many antennas."""
_ANGLES = 3600
_TOLERANCE = 1e-4


def side(name: str, value: Any, size: int) -> float | tuple[tuple[Any, ...], ...]:
    """Check the correlation of one array: that of its outermost antennas, or a whole matrix."""
    if not isinstance(value, list | tuple | np.ndarray):
        return number(name, value, 0, 1)
    try:
        matrix = np.array(value, complex)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    if not (
        matrix.shape == (size, size)
        and np.allclose(matrix, matrix.conj().T, atol=_TOLERANCE)
        and np.allclose(matrix.diagonal(), 1, atol=_TOLERANCE)
        and np.linalg.eigvalsh(matrix).min() > -_TOLERANCE
    ):
        raise ConfigError(
            f"{name}={reprlib.repr(value)} is not allowed; give a number from 0 to 1, or a "
            f"positive semi-definite {size}x{size} matrix with ones on its diagonal"
        )
    return tuple(map(tuple, (matrix if matrix.imag.any() else matrix.real).tolist()))


def array_matrix(value: Any, size: int) -> np.ndarray:
    """Return the matrix that `side` has checked. A number p gives p^((i - j) / (size - 1))²."""
    if isinstance(value, tuple):
        return np.array(value)
    position = np.linspace(0, 1, size)
    return float(value) ** np.subtract.outer(position, position) ** 2


def cluster_matrix(angle_deg: float, spread_deg: float, size: int) -> np.ndarray:
    """Return the correlation, half a wavelength apart, of rays with Laplacian angles."""
    offset = np.linspace(-np.pi, np.pi, _ANGLES, endpoint=False)
    density = np.exp(-np.sqrt(2) * abs(offset) / np.radians(spread_deg))
    rays = np.exp(1j * np.pi * np.outer(np.arange(size), np.sin(np.radians(angle_deg) + offset)))
    return (rays * density / density.sum()) @ rays.conj().T


def root(matrix: np.ndarray) -> np.ndarray:
    """Return the Hermitian square root of each matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(values.clip(0))[..., None, :]) @ adjoint(vectors)
