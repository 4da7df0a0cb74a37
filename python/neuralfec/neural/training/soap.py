"""SOAP: Adam, run for each matrix in the basis in which its gradients are uncorrelated."""

from __future__ import annotations

from typing import Any

import torch
from torch import Tensor

_MOMENTUM, _MEMORY = 0.95, 0.99
_EPSILON = 1e-8
#: Steps between updates of the bases, once the first few have passed.
_REFRESH = 32


class Soap(torch.optim.Optimizer):
    """For small layers whose inputs are strongly correlated, on which Adam is slow.

    With A and B the eigenvectors of the running means of G Gᵀ and Gᵀ G, Adam's step is taken on
    Aᵀ G B and turned back. A vector counts as a matrix of one column.
    """

    def __init__(self, groups: list[dict[str, Any]], weight_decay: float = 0.0) -> None:
        super().__init__(groups, {"lr": 1e-3, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        """Update every parameter that has a gradient."""
        for group in self.param_groups:
            for parameter in (p for p in group["params"] if p.grad is not None):
                gradient = parameter.grad.reshape(len(parameter), -1)
                direction = _direction(self.state[parameter], gradient).view_as(parameter)
                parameter.mul_(1 - group["lr"] * group["weight_decay"])
                parameter.sub_(direction, alpha=group["lr"])


def _direction(state: dict[str, Tensor], gradient: Tensor) -> Tensor:
    if not state:
        state.update(_first_state(gradient))
    step = int(state["step"].add_(1))
    state["rows"].addmm_(gradient, gradient.T, beta=_MEMORY)
    state["columns"].addmm_(gradient.T, gradient, beta=_MEMORY)
    if step % _REFRESH == 0 or step.bit_count() == 1:
        _turn_bases(state)
    left, right = state["left"], state["right"]
    state["mean"].lerp_(gradient, 1 - _MOMENTUM)
    state["square"].lerp_((left.T @ gradient @ right).square(), 1 - _MEMORY)
    mean = left.T @ state["mean"] @ right / (1 - _MOMENTUM**step)
    spread = (state["square"] / (1 - _MEMORY**step)).sqrt()
    return left @ (mean / (spread + _EPSILON)) @ right.T


def _first_state(gradient: Tensor) -> dict[str, Tensor]:
    left, right = (torch.eye(size, device=gradient.device) for size in gradient.shape)
    moments = {name: torch.zeros_like(gradient) for name in ("mean", "square")}
    bases = {"left": left, "right": right, "rows": 0 * left, "columns": 0 * right}
    return {"step": torch.zeros((), dtype=torch.int64), **moments, **bases}


def _turn_bases(state: dict[str, Tensor]) -> None:
    """Find the eigenvectors anew, and carry the second moments over to them."""
    left, right = (
        torch.linalg.eigh(matrix.cpu().double()).eigenvectors.to(matrix).contiguous()
        for matrix in (state["rows"], state["columns"])
    )
    rows, columns = left.T @ state["left"], state["right"].T @ right
    state.update(square=rows.square() @ state["square"] @ columns.square(), left=left, right=right)
