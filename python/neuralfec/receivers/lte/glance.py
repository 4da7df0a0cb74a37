"""Keep hold of a strong cell by one subframe in a block, straight from the full-rate samples."""

from neuralfec.receivers.lte import lock, pilots
from neuralfec.receivers.lte.history import History
from neuralfec.receivers.lte.ofdm import NARROW_WIDTH
from neuralfec.receivers.lte.standard import pbch
from neuralfec.receivers.lte.track import Block, Heard, Track
from neuralfec.receivers.lte.view import rough_view

_REACH = 375.0  # Hz
_TRUST = 0.5  # in the frequency that one subframe shows


def glance(track: Track, history: History, block: Block, sinr: float) -> Heard | None:
    """The MIB in the block's last frame. Without it, the block needs a whole look."""
    carrier, timing = track.narrow, track.timing
    frame = (timing.subframe_from(block.end) - 1) // 10
    own = pilots.symbols_of(carrier, 10 * frame, 10 * frame + 1)
    symbols = pilots.Symbols.wide(history, timing, own, NARROW_WIDTH, block.gain)
    if not symbols.holds(own):
        return None
    places = pbch.places(carrier.pci, carrier.extended_prefix)
    soft = rough_view(carrier, symbols, sinr).soft([(10 * frame, places)])
    if not (heard := track.decode([frame], {carrier.ports: soft}, compiled=True)):
        return None
    both = carrier._replace(ports=min(carrier.ports, 2))
    reading = lock.read(timing, pilots.pilots_of(both, symbols, own)[0], _REACH)
    track.timing = track.clock.correct(
        timing, reading._replace(frequency=_TRUST * reading.frequency)
    )
    return heard[0]
