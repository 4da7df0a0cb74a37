"""``neuralfec lte-tx``: write the samples of a made-up LTE cell."""

import math
import sys
from typing import Any

import click

from neuralfec.captures.units import Range, centre_frequency, hertz, signed_hertz
from neuralfec.cli.capture_run import read_options, tell
from neuralfec.errors import ConfigError
from neuralfec.options import number
from neuralfec.outputs import STANDARD

_CELL = ("pci", "prb", "ports", "duplex", "extended_prefix", "load", "seed")
_NO_GUESS = Range(math.inf, math.inf)  # a bare number is in Hz


@click.command(context_settings={"show_default": True})
@click.argument("output")
@click.option("--format", help="The samples' type: cf32, cs16, cs8, cu8... [default: the suffix]")
@click.option("--seconds", default="0.16", help="The length; inf goes on until nobody reads.")
@click.option("--sample-rate", "--rate", help="As 19.2e6 or 19.2M. [default: the cell's usual]")
@click.option("--frequency", help="The radio's tuning, for SigMF's metadata, as 806M.")
@click.option("--pci", default=0, help="The physical cell identity, 0 to 503.")
@click.option("--prb", default=6, help="Resource blocks: 6, 15, 25, 50, 75 or 100.")
@click.option("--ports", default=1, help="1, 2 or 4, as one antenna hears them.")
@click.option("--duplex", default="fdd", help="fdd or tdd.")
@click.option("--extended-prefix", is_flag=True, help="12 symbols a subframe in place of 14.")
@click.option("--network", default="001-01", help="MCC-MNC, for SIB1.")
@click.option("--tracking-area", default=1, help="For SIB1.")
@click.option("--cell-id", default=257, help="For SIB1.")
@click.option("--load", default=0.0, help="The share of free resources with random QPSK.")
@click.option(
    "--option",
    "options",
    multiple=True,
    metavar="KEY=VALUE",
    help="Another argument of lte.Transmitter, such as dci=1C. Repeatable.",
)
@click.option("--amplitude", default=0.2, help="The RMS at full load, noise included.")
@click.option("--snr", type=float, help="Add noise: dB in each subcarrier. [default: none]")
@click.option("--frequency-error", default="0", help="Hz by which the cell lies high, as -50k.")
@click.option("--clock-error", default=0.0, help="ppm by which the radio samples too fast.")
@click.option("--seed", default=0, help="For the noise, the traffic and the grants.")
def command(**flags: Any) -> None:
    """Write what an LTE cell broadcasts to OUTPUT (- is standard output), to test a receiver.

    The cell sends its synchronisation and reference signals, MIB, SIB1 and SIB2, and says that it
    is barred. A name that ends in .sigmf-meta gives a SigMF recording; any other, raw samples.
    """
    from neuralfec.captures.writing import CaptureWriter
    from neuralfec.receivers.lte import limits
    from neuralfec.receivers.lte.generator import Impairments, named_cell

    names = flags["network"], flags["tracking_area"], flags["cell_id"]
    options = {key: flags[key] for key in _CELL} | read_options(flags["options"])
    if flags["sample_rate"] is not None:
        options["sample_rate"] = hertz("--sample-rate", flags["sample_rate"], limits.SAMPLE_RATES)
    cell = named_cell(*names, options)
    rate = cell.sample_rate
    if fast := number("--clock-error", flags["clock_error"], -1000, 1000):
        cell = named_cell(*names, options | {"sample_rate": rate * (1 + 1e-6 * fast)})
    error = signed_hertz("--frequency-error", flags["frequency_error"], _NO_GUESS)
    radio = Impairments(cell, flags["amplitude"], flags["snr"], error, flags["seed"])
    endless = flags["seconds"].lower() == "inf"
    count = math.inf if endless else round(rate * number("--seconds", flags["seconds"], 1e-3, 1e9))
    frequency = centre_frequency("--frequency", flags["frequency"], limits.FREQUENCIES)
    what = f"LTE cell {cell.carrier.pci} of {cell.carrier.prb} resource blocks"
    writer = CaptureWriter(flags["output"], flags["format"], rate, frequency, f"A made-up {what}")
    if flags["output"] == STANDARD and sys.stdout.isatty():
        raise ConfigError("standard output is a terminal; name a file, or pipe the samples on")
    tell(f"{what}, at {rate / 1e6:g} MS/s")
    writer.write(radio.pieces(count))
