"""The full-size recipes are too long to run here, but each must give a loss with a gradient."""

import numpy as np
import pytest

from neuralfec.neural.training.recipe import Recipe
from neuralfec.registry.architectures import task_class


@pytest.mark.parametrize(
    ("name", "million_parameters"),
    [
        ("snnd-paper", 2.77),
        ("tnet-bpsk-paper", 1.29),
        ("tnet-qpsk-paper", 1.29),
        ("tnet-dvb-paper", 2.02),
        ("scnc-paper", 3.09),
    ],
)
def test_it_has_the_papers_size_and_trains(name, million_parameters):
    recipe = Recipe.load(name)
    if recipe.architecture == "snnd":
        recipe = recipe.replace(code={**recipe.code, "k": 10})
    task, stage = task_class(recipe.architecture)(recipe, "cpu"), recipe.stages[0]
    network = task.build()
    loss = task.loss(network, task.source(stage).draw(1, np.random.default_rng(0)), stage, 100)
    assert 0.2 < loss.item() < 1
    assert loss.requires_grad
    size = sum(parameter.numel() for parameter in network.parameters())
    assert size / 1e6 == pytest.approx(million_parameters, abs=0.01)
