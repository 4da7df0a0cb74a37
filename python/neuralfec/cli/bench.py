"""``neuralfec bench``."""

import click

from neuralfec.bench import SUITES


@click.command(epilog=f"Suites: {', '.join(SUITES)}.")
@click.argument("suites", nargs=-1)
@click.option("--seconds", default="0.5", show_default=True, help="Time to spend on each row.")
@click.option("--out", type=click.Path(dir_okay=False), help="Also write the results as JSON.")
def command(suites: tuple[str, ...], seconds: str, out: str | None) -> None:
    """Measure speed beside the other decoders that are installed.

    Runs the SUITES named, or all. Ratios are to the yardstick, gr-fec's Viterbi decoder, which
    is timed along with each suite. The decoders of a suite get the same noisy frames.
    """
    from neuralfec.bench import harness, peers, report
    from neuralfec.options import choice, number
    from neuralfec.resources import write_atomically

    names = [choice("suite", name, SUITES) for text in suites for name in text.split(",")]
    budget = number("seconds", seconds, 0, 20)
    click.echo(report.machine())
    yardstick, reports = peers.yardstick(), []
    for name in names or SUITES:
        reports.append(harness.run_suite(name, yardstick, budget))
        click.echo(f"\n{report.as_table(reports[-1])}")
        if out:
            write_atomically(out, report.as_json(reports).encode())
