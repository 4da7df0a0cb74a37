"""Measure speed beside other decoders, in one run. ``neuralfec bench`` is the way in."""

#: Each is a module here with a `TITLE` and a function `contenders()`; see `harness`.
SUITES = (
    "viterbi",
    "bcjr",
    "flowgraph",
    "turbo",
    "polar",
    "ldpc",
    "encode",
    "lone",
    "threads",
    "link",
    "detectors",
    "modems",
    "sizes",
    "hybrid",
    "syndrome",
    "dvb",
    "device",
    "wifi",
    "lte",
    "cne",
)
