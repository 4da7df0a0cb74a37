"""What is sent: trellises, convolutional and turbo codes, CRCs and rate matching."""

from neuralfec._moved import moved_attributes
from neuralfec.codes.base import Code
from neuralfec.codes.convolutional.ccsds import CcsdsCode
from neuralfec.codes.convolutional.code import ConvolutionalCode
from neuralfec.codes.convolutional.lte_tail_biting import LteTailBitingCode
from neuralfec.codes.convolutional.trellis import Trellis
from neuralfec.codes.convolutional.wifi import WifiCode
from neuralfec.codes.harq import HarqBuffer
from neuralfec.codes.transport import TransportBlock
from neuralfec.codes.turbo.lte import LteTurboCode
from neuralfec.codes.turbo.lte_transport import LteTransportBlock

__getattr__ = moved_attributes(__name__)

__all__ = [
    "CcsdsCode",
    "Code",
    "ConvolutionalCode",
    "HarqBuffer",
    "LteTailBitingCode",
    "LteTransportBlock",
    "LteTurboCode",
    "TransportBlock",
    "Trellis",
    "WifiCode",
]
