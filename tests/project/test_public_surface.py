"""Released names, arguments, flags and block ids stay."""

from support import surface


def test_the_surface_is_the_released_one():
    current, released = surface.current(), surface.released()
    assert {"block neuralfec_decoder", "command simulate --ebn0"} <= released
    lost = sorted(name for name in released - current if not surface.is_inherited(name))
    assert lost == [], "programs and flowgraphs rely on these"
    assert sorted(current - released) == [], "to release these: python tests/support/surface.py"
