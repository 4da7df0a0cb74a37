"""Symbol-wise decoding of the DVB-RCS turbo code."""

from neuralfec.classical.circular_turbo import CircularTurboDecoder


class DuoBinaryDecoder(CircularTurboDecoder):
    """Max-log-MAP turbo decoding in which the extrinsic scores are those of whole couples.

    Args:
        iterations: full iterations, each of which runs both constituents.
        scaling: the factor on the extrinsic scores.
    """

    _family = "duo-binary"
