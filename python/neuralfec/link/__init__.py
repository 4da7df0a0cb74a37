"""How bits travel: constellations, channels, estimation, detection and demapping.

Every stage takes NumPy arrays or torch tensors and returns the same kind on the same
device. `Link` chains them from coded bits to soft bits.
"""

from neuralfec._moved import moved_attributes
from neuralfec.link.chain import Link
from neuralfec.link.channels import Channel, MimoChannel, TdlChannel, awgn, noise_variance, rayleigh
from neuralfec.link.channels.measured import MeasuredChannel
from neuralfec.link.constellation import LABELLINGS, MODULATIONS, Constellation
from neuralfec.link.demapping import DEMAPPERS, demap
from neuralfec.link.detection import DETECTORS, detect, detect_soft
from neuralfec.link.detectors import Detector
from neuralfec.link.distortions import Adc, Amplifier, Interferer
from neuralfec.link.estimators import Estimator, ls_error_variance, ls_estimate
from neuralfec.link.grids import Grid, LteGrid, NrGrid, WifiGrid
from neuralfec.link.impairments import Bursts, Clipping, Impulses
from neuralfec.link.layout import Layout, Places, pilot_matrix
from neuralfec.link.noise import FrameNoise, NoiseEstimate, estimate_frame_noise, estimate_noise
from neuralfec.link.ofdm import OfdmDemodulator, OfdmFrame, OfdmModulator
from neuralfec.link.randomness import complex_normal, uniform
from neuralfec.link.records import Estimate, Observation, Reception
from neuralfec.link.sync import FrameSynchroniser, SyncedFrames
from neuralfec.link.words import sync_word

__getattr__ = moved_attributes(__name__)

__all__ = [
    "DEMAPPERS",
    "DETECTORS",
    "LABELLINGS",
    "MODULATIONS",
    "Adc",
    "Amplifier",
    "Bursts",
    "Channel",
    "Clipping",
    "Constellation",
    "Detector",
    "Estimate",
    "Estimator",
    "FrameNoise",
    "FrameSynchroniser",
    "Grid",
    "Impulses",
    "Interferer",
    "Layout",
    "Link",
    "LteGrid",
    "MeasuredChannel",
    "MimoChannel",
    "NoiseEstimate",
    "NrGrid",
    "Observation",
    "OfdmDemodulator",
    "OfdmFrame",
    "OfdmModulator",
    "Places",
    "Reception",
    "SyncedFrames",
    "TdlChannel",
    "WifiGrid",
    "awgn",
    "complex_normal",
    "demap",
    "detect",
    "detect_soft",
    "estimate_frame_noise",
    "estimate_noise",
    "ls_error_variance",
    "ls_estimate",
    "noise_variance",
    "pilot_matrix",
    "rayleigh",
    "sync_word",
    "uniform",
]
