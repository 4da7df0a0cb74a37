"""How a contract test states a rule, and how it fails."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from neuralfec.errors import NeuralFecError, NeuralFecWarning


class ContractError(NeuralFecError, AssertionError):
    """A part breaks a rule that the rest of the package relies on."""


class Contract:
    """The rules of one part."""

    def __init__(self, part: str) -> None:
        self._part = part

    @contextmanager
    def rule(self, text: str) -> Iterator[Callable[..., None]]:
        """Yield `holds(condition, detail="")`. Any error inside the block breaks the rule too."""

        def holds(condition: Any, detail: str = "") -> None:
            if not np.all(condition):
                raise ContractError(f"{self._part} must {text}{'; ' * bool(detail)}{detail}")

        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", NeuralFecWarning)
                yield holds
        except ContractError:
            raise
        except Exception as error:
            raise ContractError(
                f"{self._part} must {text}; it raised {type(error).__name__}: {error}"
            ) from error

    def is_a_function(self, run: Callable[..., np.ndarray], *inputs: np.ndarray) -> None:
        """Require that `run` leaves its inputs alone, and gives the same result again."""
        with self.rule("leave its input as it is") as holds:
            given = [x.copy() for x in inputs]
            first = np.array(run(*given))
            holds(list(map(np.array_equal, given, inputs)))
        with self.rule("give the same result for the same input") as holds:
            holds(np.allclose(run(*(x.copy() for x in inputs)), first, 1e-3, 1e-3))

    def keeps_frames_apart(self, run: Callable[..., np.ndarray], *inputs: np.ndarray) -> None:
        """Require that a frame's result depends neither on its place nor on the other frames."""
        with self.rule("treat each frame by itself") as holds:
            whole = np.array(run(*inputs))
            for rows in (slice(None, None, -1), slice(1, 2)):
                holds(np.allclose(run(*(x[rows] for x in inputs)), whole[rows], 1e-2, 1e-2))

    def gives_extrinsics(self, run: Callable[[np.ndarray], np.ndarray], soft: np.ndarray) -> None:
        """Require that no soft bit out of `run` holds the one that went in at its place."""
        with self.rule("leave a bit's own input out of its extrinsic") as holds:
            places = (
                np.arange(len(soft)),
                np.random.default_rng(0).integers(soft.shape[1], size=len(soft)),
            )
            low, high = soft.copy(), soft.copy()
            low[places], high[places] = -1, 1
            slope = np.median(run(high)[places] - run(low)[places]) / 2
            holds(abs(slope) < 0.5, f"it follows that input with a slope of {slope:.2f}")
