"""``neuralfec bench``."""

import os
import sys
from functools import partial
from typing import Any

import click

from neuralfec.bench import SUITES
from neuralfec.cli.interrupts import finishing
from neuralfec.cli.plugins import PLUGINS, plugin_option
from neuralfec.cli.terminal import show


@click.command(epilog=f"Suites: {', '.join(SUITES)}.")
@click.argument("suites", nargs=-1)
@click.option("--seconds", default="0.5", show_default=True, help="Time to spend on each row.")
@click.option("--out", type=click.Path(dir_okay=False), help="Also write the results as JSON.")
@click.option("--targets", is_flag=True, help="Also judge each row by the project's own target.")
@plugin_option
@click.option(
    "--decoder",
    multiple=True,
    metavar="NAME[:KEY=VALUE]...,...",
    help="Time these decoders on one core.  [default with --plugin: those that it registers]",
)
@click.option("--code", metavar="NAME[:KEY=VALUE]...", help="Their code.  [default: wifi]")
@click.option("--k", metavar="BITS", help="Data bits in a frame.  [default: 960]")
@click.option("--rate", metavar="RATE", help="Such as 3/4.")
@click.option("--ebn0", metavar="DB", help="Of BPSK on AWGN.  [default: 3]")
def command(
    suites: tuple[str, ...], seconds: str, out: str | None, targets: bool, **work: Any
) -> None:
    """Measure speed beside the other decoders that are installed.

    Runs the SUITES named and the decoders named, or else all suites. Ratios are to the yardstick,
    gr-fec's Viterbi decoder, which is timed along with each. The decoders of a suite get the same
    noisy frames.
    """
    from neuralfec.bench import chosen, harness, peers, report
    from neuralfec.options import choice, number
    from neuralfec.outputs import check_outputs, write_atomically
    from neuralfec.registry.loading import plugin_files

    names = [choice("suite", name, SUITES) for text in suites for name in text.split(",")]
    budget = number("seconds", seconds, 0, 20)
    given = {key: value for key, value in work.items() if value}
    plugged = not names and click.get_current_context().meta.get(PLUGINS)
    own = chosen.scenarios(given) if given or plugged else []
    check_outputs({"--out": out}, [*plugin_files(), *(f for each in own for f in each.files())])
    show(report.machine())
    yardstick, reports = peers.yardstick(), []
    runs = [partial(chosen.run, scenario) for scenario in own]
    runs += [partial(harness.run_suite, name) for name in names or (() if own else SUITES)]
    # An earlier file is replaced only by a whole run; a new one grows with each suite.
    grows = out is not None and not os.path.exists(os.path.expanduser(out))
    for run in runs:
        reports.append(run(yardstick, budget))
        with finishing():
            shown = show(f"\n{report.as_table(reports[-1], targets)}")
            if out and (grows or len(reports) == len(runs)):
                write_atomically(out, report.as_json(reports).encode())
        if not shown and not out:
            sys.exit(1)
