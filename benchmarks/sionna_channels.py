"""Cross-check the delay lines, least-squares estimation and NR's pilots against Sionna's.

Needs `pip install sionna-no-rt`, best in an environment of its own, since it replaces NumPy.
Each side draws its own channels and noise. Exits with 1 if a difference is beyond its tolerance.
"""

import json
import sys
from pathlib import Path

import click
import numpy as np
import sionna.phy
import torch
from sionna.phy import channel, mapping, nr, ofdm

from neuralfec.link import Grid, Link, NrGrid
from neuralfec.link.channels.correlation import LEVELS, array_matrix
from neuralfec.link.receiver import estimate
from neuralfec.registry import CHANNELS

GRID = Grid(72, 14, prefix=5, spacing=30e3, pilot_symbols=(2, 11))
EVERYWHERE = GRID.layout(1, 1).lattice
CARRIER, LIGHT = 3.5e9, 299792458.0
PROFILES = {f"tdl-{letter.lower()}": letter for letter in "ABCDE"}
PROFILES |= {f"tdl{name.lower()}": name for name in ("A30", "B100", "C300")}
PIECE = 250


def their_responses(name: str, options: dict, frames: int) -> torch.Tensor:
    """Sionna's (frames, 1, rx, 1, tx, symbols, subcarriers), for our channel's options."""
    speed, sizes = options["doppler"] * LIGHT / CARRIER, (options["tx"], options["rx"])
    matrices = {}
    if "correlation" in options:
        for side, value, size in zip(
            ("tx", "rx"), LEVELS[options["correlation"]], sizes, strict=True
        ):
            matrices[f"{side}_corr_mat"] = torch.tensor(array_matrix(value, size)).cfloat()
    model = channel.tr38901.TDL(
        PROFILES[name],
        options.get("delay_spread"),
        CARRIER,
        min_speed=speed,
        max_speed=speed,
        num_tx_ant=sizes[0],
        num_rx_ant=sizes[1],
        **matrices,
    )
    frequencies = channel.subcarrier_frequencies(GRID.subcarriers, GRID.spacing)
    paths = model(frames, GRID.symbols, 1 / EVERYWHERE.period)
    return channel.cir_to_ofdm_channel(frequencies, *paths)


def statistics(responses: np.ndarray) -> dict[str, np.ndarray]:
    """Of (frames, symbols, subcarriers, rx, tx)."""
    first = responses[:, :1, :1].conj()
    rows = responses[:, 0, 0].reshape(len(responses), -1)
    return {
        "over frequency": (responses[:, :1] * first).mean((0, 1, 3, 4)),
        "over time": (responses[:, :, :1] * first).mean((0, 2, 3, 4)),
        "over antennas": rows.T @ rows.conj() / len(rows),
        "fourth moment / 4": np.mean(abs(responses) ** 4) / 4,
    }


def compare_channels(name: str, options: dict, frames: int, rng: np.random.Generator) -> dict:
    """The largest difference in each statistic."""
    model, differences = CHANNELS.build({"name": name, **options}), []
    for _ in range(frames // PIECE):
        theirs = their_responses(name, options, PIECE)[:, 0, :, 0].permute(0, 3, 4, 1, 2).numpy()
        ours = model.response(PIECE, EVERYWHERE, rng).reshape(theirs.shape)
        one, other = statistics(ours), statistics(theirs)
        differences.append({key: one[key] - other[key] for key in one})
    return {key: float(abs(np.mean([d[key] for d in differences], 0)).max()) for key in one}


def their_errors(options: dict, method: str, variance: float, frames: int) -> float:
    """The mean squared error of Sionna's estimate at the data, on its Kronecker pilots."""
    tx = options["tx"]
    grid = ofdm.ResourceGrid(
        GRID.symbols,
        GRID.subcarriers,
        GRID.spacing,
        num_streams_per_tx=tx,
        cyclic_prefix_length=GRID.prefix,
        pilot_pattern="kronecker",
        pilot_ofdm_symbol_indices=list(GRID.pilot_symbols),
    )
    sent = ofdm.ResourceGridMapper(grid)(
        mapping.QAMSource(2)([frames, 1, tx, grid.num_data_symbols])
    )
    truth, noise = their_responses("tdl-b", options, frames), torch.tensor(variance)
    found, _ = ofdm.LSChannelEstimator(grid, method)(
        channel.ApplyOFDMChannel()(sent, truth, noise), noise
    )
    data = [symbol for symbol in range(GRID.symbols) if symbol not in GRID.pilot_symbols]
    return (found - truth)[..., data, :].abs().square().mean().item()


def compare_estimates(method: str, snr_db: float, frames: int, rng: np.random.Generator) -> dict:
    """Both mean squared errors, in dB, at an SNR for each stream."""
    options = {"tx": 2, "rx": 2, "delay_spread": 300e-9, "doppler": 200}
    csi = {"name": "ls", "interpolation": method}
    link = Link("bpsk", {"name": "tdl-b", **options}, grid=GRID, csi=csi)
    bits, errors = np.zeros((PIECE, link.slot_bits), np.uint8), []
    for _ in range(frames // PIECE):
        heard = link.send(bits, snr_db + 10 * np.log10(2), 1, rng)
        ours = np.mean(abs(estimate(link, heard).channel - heard.channel) ** 2)
        theirs = {"linear": "lin", "nearest": "nn"}[method]
        errors.append((ours, their_errors(options, theirs, 10 ** (-snr_db / 10), PIECE)))
    ours, theirs = 10 * np.log10(np.mean(errors, 0))
    return {"interpolation": method, "snr_db": snr_db, "ours_db": ours, "sionna_db": theirs}


def compare_pilots() -> float:
    """The largest difference from the DM-RS of Sionna's PUSCH, for 8 ports in slot 3."""
    layout, largest = NrGrid(4, pilot_symbols=(2, 10), cell=77).layout(8, 1500), 0.0
    for port in range(8):
        config = nr.PUSCHConfig()
        config.carrier.n_size_grid, config.carrier.subcarrier_spacing = 4, 30
        config.carrier.n_cell_id, config.carrier.slot_number = 77, 3
        config.dmrs.length, config.dmrs.additional_position = 2, 1
        config.dmrs.dmrs_port_set = [port]
        ours = np.zeros((48, layout.symbols), complex)
        ours[layout.pilots.carrier + 24, layout.pilots.symbol] = layout.sent[:, port]
        largest = max(largest, abs(ours[:, 42:] - np.asarray(config.dmrs_grid[0])).max())
    return float(largest)


@click.command(help=__doc__)
@click.option("--frames", default=4000, type=click.IntRange(4 * PIECE), help="For each channel.")
@click.option("--seed", default=0)
@click.option("--out", type=click.Path(path_type=Path), help="Write the results as JSON.")
def main(frames: int, seed: int, out: Path | None) -> None:
    """Print the comparisons."""
    sionna.phy.config.seed, rng = seed, np.random.default_rng(seed)
    channels, tolerance = {}, 5 / np.sqrt(frames)
    click.echo(f"Largest differences in {frames} frames; the tolerance is {tolerance:.3f}")
    for name in PROFILES:
        options = {"tx": 2, "rx": 2, "doppler": 1500}
        options |= {"delay_spread": 300e-9} if "-" in name else {"correlation": "medium"}
        channels[name] = found = compare_channels(name, options, frames, rng)
        click.echo(f"{name:8} " + ", ".join(f"{key} {value:.3f}" for key, value in found.items()))
    curves = []
    for method in ("nearest", "linear"):
        for snr_db in (0, 10, 20, 30):
            curves.append(row := compare_estimates(method, snr_db, frames // 4, rng))
            click.echo(
                f"LS {method:8} {snr_db:2} dB: error {row['ours_db']:.2f} dB, "
                f"Sionna's {row['sionna_db']:.2f} dB"
            )
    pilots = compare_pilots()
    click.echo(f"NR DM-RS differ by {pilots:.1e} at most")
    if out:
        results = {
            "sionna": sionna.__version__,
            "frames": frames,
            "channels": channels,
            "ls": curves,
        }
        out.write_text(json.dumps(results, indent=1) + "\n")
    worst = max(value for found in channels.values() for value in found.values())
    apart = max(abs(row["ours_db"] - row["sionna_db"]) for row in curves)
    sys.exit(int(worst > tolerance or apart > 4 * tolerance or pilots > 1e-5))


if __name__ == "__main__":
    main()
