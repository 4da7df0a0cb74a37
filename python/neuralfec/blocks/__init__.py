"""GNU Radio blocks. Importing this package loads neither torch nor Numba."""

from neuralfec._moved import moved_attributes
from neuralfec.blocks import companion as companion
from neuralfec.blocks.coding.asynchronous import AsyncDecoder, AsyncEncoder
from neuralfec.blocks.coding.continuous import ContinuousDecoder, ContinuousEncoder
from neuralfec.blocks.coding.counter import ErrorCounter
from neuralfec.blocks.coding.decoding import Decoder
from neuralfec.blocks.coding.encoding import Encoder, RateMatcher, RateRecovery
from neuralfec.blocks.coding.gr_fec import code_from_gr_fec
from neuralfec.blocks.coding.harq_receiver import HarqReceiver
from neuralfec.blocks.coding.harq_sender import HarqSender
from neuralfec.blocks.coding.repair import SoftBitRepair
from neuralfec.blocks.link.channels import AwgnChannel, BurstChannel, Clipper, ImpulseChannel
from neuralfec.blocks.link.detector import MimoDetector
from neuralfec.blocks.link.estimator import LsEstimator
from neuralfec.blocks.link.interleaving import Deinterleaver, Interleaver
from neuralfec.blocks.link.mimo import MimoChannel
from neuralfec.blocks.link.modem import Demapper, Mapper
from neuralfec.blocks.link.ofdm import OfdmDemodulator, OfdmModulator
from neuralfec.blocks.link.receiver import LinkReceiver
from neuralfec.blocks.lte.receiver import LteReceiver
from neuralfec.blocks.lte.transmitter import LteTransmitter
from neuralfec.blocks.modems.noise import NoiseEstimator
from neuralfec.blocks.modems.ofdm import OfdmReceiver
from neuralfec.blocks.modems.sync import FrameSync, SyncInserter
from neuralfec.blocks.runtime.adapter import PduToStream
from neuralfec.blocks.sinks.curves import CurveSink
from neuralfec.blocks.sinks.recording import RecordingSink
from neuralfec.blocks.wifi.decode_mac import WifiDecodeMac
from neuralfec.blocks.wifi.receiver import WifiReceiver
from neuralfec.blocks.wifi.transmitter import WifiTransmitter

__getattr__ = moved_attributes(__name__)

__all__ = [
    "AsyncDecoder",
    "AsyncEncoder",
    "AwgnChannel",
    "BurstChannel",
    "Clipper",
    "ContinuousDecoder",
    "ContinuousEncoder",
    "CurveSink",
    "Decoder",
    "Deinterleaver",
    "Demapper",
    "Encoder",
    "ErrorCounter",
    "FrameSync",
    "HarqReceiver",
    "HarqSender",
    "ImpulseChannel",
    "Interleaver",
    "LinkReceiver",
    "LsEstimator",
    "LteReceiver",
    "LteTransmitter",
    "Mapper",
    "MimoChannel",
    "MimoDetector",
    "NoiseEstimator",
    "OfdmDemodulator",
    "OfdmModulator",
    "OfdmReceiver",
    "PduToStream",
    "RateMatcher",
    "RateRecovery",
    "RecordingSink",
    "SoftBitRepair",
    "SyncInserter",
    "WifiDecodeMac",
    "WifiReceiver",
    "WifiTransmitter",
    "code_from_gr_fec",
]
