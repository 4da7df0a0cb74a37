"""Hand layouts that sound the channel once a frame to the kernel that does all in one call."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from neuralfec.arrays import Flags
from neuralfec.link.backend import flat, kernels
from neuralfec.link.estimators.lmmse import fit, statistics
from neuralfec.link.estimators.lmmse.plan import QUIET, TAPER, Plan, make_plan
from neuralfec.link.layout import Layout
from neuralfec.link.products import adjoint
from neuralfec.link.records import Estimate, Observation


def is_static(plan: Plan) -> bool:
    """Whether the kernel serves this layout."""
    return plan.exact and plan.in_order and np.ptp(plan.energy) == 0


def estimate(
    observation: Observation, longest: float, rounds: int, believed: bool
) -> tuple[Estimate, Flags]:
    """Return the estimate in white noise, and the frames whose noise may not be white."""
    wiener, (frames, vectors, rx) = kernels("mimo.wiener"), observation.samples.shape
    tables, rules = _records(observation.layout, rx, longest, rounds)
    channel = np.empty((frames, vectors, rx, tables.tx), np.complex64)
    error, noise, level = each = np.empty((3, frames, 1), np.float32)
    found = wiener.Found(channel.reshape(-1), *each.reshape(3, -1), np.empty(frames, bool))
    told = flat(observation.variance if believed else [], np.float32)
    wiener.estimate_frames(flat(observation.pilots, np.complex64), told, tables, rules, found)
    return Estimate(channel, error, noise, None, level), found.suspect


@lru_cache(maxsize=16)
def _records(layout: Layout, rx: int, longest: float, rounds: int) -> tuple[Any, Any]:
    wiener, plan = kernels("mimo.wiener"), make_plan(layout, rx, longest)
    (_, carriers, tx, _), paths = plan.sent.shape, plan.pilots.paths
    data_paths = [] if np.array_equal(plan.data.paths, paths) else plan.data.paths
    matrices = plan.sent, adjoint(plan.sent), plan.analysis, plan.gram, paths, data_paths
    tables = wiener.Tables(
        *(flat(matrix, np.complex64) for matrix in matrices),
        flat(plan.data.cell, np.int32),
        float(plan.energy[0, 0]),
        carriers,
        rx,
        tx,
    )
    rules = wiener.Rules(
        TAPER,
        QUIET,
        statistics.floor_bias(rx * tx, len(paths)),
        statistics.threshold(rx * tx),
        statistics.SPILL,
        rounds,
        fit.DOUBT,
        fit.BEST_SNR,
        fit.BEST_SHARPENING_SNR,
        statistics.LEAKED,
        statistics.TINY,
    )
    return tables, rules
