"""Error-rate sweeps: scenarios, results and plots."""

from neuralfec.simulation.counts import Point
from neuralfec.simulation.plots import plot
from neuralfec.simulation.results import Curve, Result
from neuralfec.simulation.scenario import Scenario
from neuralfec.simulation.sweep import Interrupted, simulate

__all__ = ["Curve", "Interrupted", "Point", "Result", "Scenario", "plot", "simulate"]
