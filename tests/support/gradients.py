"""A gradient check for float32 functions that may have kinks."""

import numpy as np
import torch


def check_gradients(function, *inputs, step=2e-3, directions=5):
    """Compare each input's gradient with central differences along random directions.

    A step may cross a kink, so the median error counts.
    """
    rng = torch.Generator().manual_seed(0)
    inputs = [x.clone().requires_grad_() for x in inputs]
    output = function(*inputs)
    weights = torch.randn(output.shape, generator=rng, dtype=torch.float64)
    for index, gradient in enumerate(torch.autograd.grad((output * weights).sum(), inputs)):
        slopes, errors = [], []
        for _ in range(directions):
            way = torch.randn(gradient.shape, generator=rng, dtype=gradient.dtype)
            ends = []
            for sign in (1, -1):
                moved = [x.detach() for x in inputs]
                moved[index] = moved[index] + sign * step * way
                ends.append((function(*moved).detach() * weights).sum().item())
            slopes.append((gradient.conj() * way).real.sum().item())
            errors.append((ends[0] - ends[1]) / (2 * step) - slopes[-1])
        assert np.median(np.abs(errors)) < 0.03 * np.mean(np.abs(slopes)), (index, slopes, errors)
