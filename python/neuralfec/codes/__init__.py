"""What is sent: trellises, convolutional and turbo codes, CRCs and rate matching."""

from neuralfec.codes.base import Code
from neuralfec.codes.ccsds import CcsdsCode
from neuralfec.codes.convolutional import ConvolutionalCode
from neuralfec.codes.harq import HarqBuffer
from neuralfec.codes.lte_tail_biting import LteTailBitingCode
from neuralfec.codes.lte_transport import LteTransportBlock
from neuralfec.codes.lte_turbo import LteTurboCode
from neuralfec.codes.trellis import Trellis
from neuralfec.codes.wifi import WifiCode

__all__ = [
    "CcsdsCode",
    "Code",
    "ConvolutionalCode",
    "HarqBuffer",
    "LteTailBitingCode",
    "LteTransportBlock",
    "LteTurboCode",
    "Trellis",
    "WifiCode",
]
