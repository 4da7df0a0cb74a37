"""How bits travel: constellations, channels, estimation, detection and demapping.

Every stage takes NumPy arrays or torch tensors and returns the same kind on the same
device. `Link` chains them from coded bits to soft bits.
"""

from neuralfec.link.chain import Link, Reception
from neuralfec.link.channels import MimoChannel, awgn, noise_variance, rayleigh
from neuralfec.link.constellation import LABELLINGS, MODULATIONS, Constellation
from neuralfec.link.demapping import DEMAPPERS, demap
from neuralfec.link.detection import DETECTORS, detect
from neuralfec.link.estimation import ls_error_variance, ls_estimate, pilot_matrix
from neuralfec.link.impairments import Bursts, Clipping, Impulses
from neuralfec.link.noise import FrameNoise, NoiseEstimate, estimate_frame_noise, estimate_noise
from neuralfec.link.sync import FrameSynchroniser, SyncedFrames
from neuralfec.link.words import sync_word

__all__ = [
    "DEMAPPERS",
    "DETECTORS",
    "LABELLINGS",
    "MODULATIONS",
    "Bursts",
    "Clipping",
    "Constellation",
    "FrameNoise",
    "FrameSynchroniser",
    "Impulses",
    "Link",
    "MimoChannel",
    "NoiseEstimate",
    "Reception",
    "SyncedFrames",
    "awgn",
    "demap",
    "detect",
    "estimate_frame_noise",
    "estimate_noise",
    "ls_error_variance",
    "ls_estimate",
    "noise_variance",
    "pilot_matrix",
    "rayleigh",
    "sync_word",
]
