"""Export of any of our networks to ONNX, for TensorRT and other runtimes."""

from __future__ import annotations

import inspect
import io
import json
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from neuralfec.errors import NeuralFecError, require
from neuralfec.neural.models import locate_model, read_model
from neuralfec.outputs import check_outputs, write_atomically
from neuralfec.registry.architectures import task_class
from neuralfec.registry.loading import plugin_files

if TYPE_CHECKING:
    from neuralfec.neural.network import Network

OPSET = 17
_TOLERANCE = 1e-2


def export_onnx(model: str | Path, path: str | Path) -> float:
    """Write a model's network as ONNX, with its card in the metadata.

    The graph is first run in ONNX Runtime. Returns its largest difference from torch, as a
    fraction of the largest output; above 1% nothing is written.
    """
    source = locate_model(model)
    check_outputs({"the ONNX file": path}, [source, *plugin_files()])
    onnx = require("onnx", "export to ONNX")
    card, weights = read_model(source)
    network = task_class(card.architecture).network_class.from_model(card, weights)
    graph = onnx.load_from_string(_trace(network))
    onnx.helper.set_model_props(graph, {"neuralfec.card": json.dumps(card.to_dict())})
    onnx.checker.check_model(graph)
    content = graph.SerializeToString()
    difference = _difference(network, content)
    if not difference <= _TOLERANCE:
        raise NeuralFecError(f"ONNX Runtime differs from torch by {difference:.1%} on {card.name}")
    write_atomically(Path(path), content)
    return difference


def _trace(network: Network) -> bytes:
    import torch

    class Graph(torch.nn.Module):
        def __init__(self) -> None:
            super().__init__()
            self.network = network

        def forward(self, *inputs: torch.Tensor) -> torch.Tensor:
            return self.network.exported(*inputs)

    inputs = network.example_inputs()
    buffer = io.BytesIO()
    # A torch that was there before us may predate this argument, and then always traces.
    chooses = "dynamo" in inspect.signature(torch.onnx.export).parameters
    tracing: dict[str, Any] = {"dynamo": False} if chooses else {}
    with warnings.catch_warnings():
        # The tracing exporter maps nn.LSTM to ONNX's own LSTM with a free length. It warns of its
        # age, and of batch sizes; the run in ONNX Runtime is the real check.
        warnings.simplefilter("ignore")
        torch.onnx.export(
            Graph().eval(),
            tuple(inputs.values()),
            buffer,  # type: ignore[arg-type]
            input_names=list(inputs),
            output_names=["output"],
            dynamic_axes={name: dict(network.free_axes) for name in (*inputs, "output")},
            opset_version=OPSET,
            **tracing,
        )
    return buffer.getvalue()


def _difference(network: Network, content: bytes) -> float:
    """Compare the graph with the network, on other inputs than it was traced with."""
    runtime = require("onnxruntime", "checking an export to ONNX")
    options = runtime.SessionOptions()
    options.intra_op_num_threads = 1
    session = runtime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
    inputs = network.example_inputs()
    feed = {entry.name: inputs[entry.name].numpy() for entry in session.get_inputs()}
    expected = network.exported(*inputs.values()).detach().numpy()
    return float(np.abs(session.run(["output"], feed)[0] - expected).max() / np.abs(expected).max())
