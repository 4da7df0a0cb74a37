"""GNU Radio blocks. Importing this package loads neither torch nor Numba."""

from neuralfec.blocks.adapter import PduToStream
from neuralfec.blocks.channels import AwgnChannel, BurstChannel, Clipper, ImpulseChannel
from neuralfec.blocks.continuous import ContinuousDecoder, ContinuousEncoder
from neuralfec.blocks.counter import ErrorCounter
from neuralfec.blocks.decoding import Decoder
from neuralfec.blocks.encoding import Encoder, RateMatcher, RateRecovery
from neuralfec.blocks.gr_fec import code_from_gr_fec
from neuralfec.blocks.harq_receiver import HarqReceiver
from neuralfec.blocks.harq_sender import HarqSender
from neuralfec.blocks.interleaving import Deinterleaver, Interleaver
from neuralfec.blocks.mimo import LsEstimator, MimoChannel, MimoDetector
from neuralfec.blocks.modem import Demapper, Mapper, NoiseEstimator
from neuralfec.blocks.repair import SoftBitRepair
from neuralfec.blocks.wifi_decode_mac import WifiDecodeMac
from neuralfec.blocks.wifi_receiver import WifiReceiver
from neuralfec.blocks.wifi_transmitter import WifiTransmitter

__all__ = [
    "AwgnChannel",
    "BurstChannel",
    "Clipper",
    "ContinuousDecoder",
    "ContinuousEncoder",
    "Decoder",
    "Deinterleaver",
    "Demapper",
    "Encoder",
    "ErrorCounter",
    "HarqReceiver",
    "HarqSender",
    "ImpulseChannel",
    "Interleaver",
    "LsEstimator",
    "Mapper",
    "MimoChannel",
    "MimoDetector",
    "NoiseEstimator",
    "PduToStream",
    "RateMatcher",
    "RateRecovery",
    "SoftBitRepair",
    "WifiDecodeMac",
    "WifiReceiver",
    "WifiTransmitter",
    "code_from_gr_fec",
]
