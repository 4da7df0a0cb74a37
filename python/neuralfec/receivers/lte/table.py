"""Cells and messages as text for people."""

from collections.abc import Iterable, Sequence

from neuralfec.receivers.lte.messages import Broadcast, Cell, CellState, Message, Mib, Statistics
from neuralfec.receivers.lte.rrc import first_sib_type, read_sib1
from neuralfec.receivers.lte.standard.carrier import BANDWIDTHS

_UNKNOWN = "-"
_SHOWN_BYTES = 16


def cell_table(cells: Sequence[CellState]) -> str:
    """A heading and a line for each cell, or nothing if there is none."""
    retuned = len({state.cell.frequency for state in cells}) > 1
    rows = [_row(state, retuned) for state in cells]
    if not rows:
        return ""
    columns = [[heading, *(row[heading] for row in rows)] for heading in rows[0]]
    padded = [
        [text.rjust(max(map(len, column))) for text in column]
        for column in columns
        if any(column[1:])
    ]
    return "\n".join("  ".join(line).rstrip() for line in zip(*padded, strict=True))


def _row(state: CellState, retuned: bool) -> dict[str, str]:
    """A column that is empty in every row is not shown."""
    cell, mib = state.cell, state.mib
    sib1 = read_sib1(state.sib1.payload) if state.sib1 else None
    notes = {
        "extended prefix": cell.extended_prefix,
        "too wide": state.too_wide,
        "barred": sib1 and sib1.barred,
        "lost": not state.heard,
    }
    return {
        "PCI": str(cell.pci),
        "Tuning": f"{cell.frequency / 1e6:g} MHz" if retuned and cell.frequency else "",
        "Duplex": cell.duplex.upper(),
        "Width": _width(mib) if mib else _UNKNOWN,
        "Ports": str(mib.ports) if mib else _UNKNOWN,
        "Level": f"{cell.level_db:.1f} dB",
        "SINR": f"{cell.sinr_db:.1f} dB",
        "Error": _error(cell),
        "Network": ",".join(map(str, sib1.plmns)) if sib1 else _UNKNOWN,
        "Area": str(sib1.tracking_area) if sib1 else _UNKNOWN,
        "Cell id": str(sib1.cell_id) if sib1 else _UNKNOWN,
        "MIBs": str(state.mibs),
        "SIB1s": str(state.sib1s),
        "Notes": ", ".join(note for note, holds in notes.items() if holds),
    }


def message_line(message: Message) -> str:
    """When it came, from which cell, and the gist of it."""
    head = f"{message.time:9.3f} s  PCI {message.pci:<3}  {message.type.upper():<4}"
    return f"{head}  {', '.join(_gist(message))}"


def _gist(message: Message) -> list[str]:
    if isinstance(message, Cell):
        prefix = "extended" if message.extended_prefix else "normal"
        quality = [f"SINR {message.sinr_db:.1f} dB", f"frequency error {_error(message)}"]
        return [message.duplex.upper(), f"{prefix} prefix", *quality]
    assert isinstance(message, Broadcast)
    if isinstance(message, Mib):
        ports = _counted(message.ports, "port")
        return [f"{_width(message)} ({message.prb} PRB)", ports, f"frame {message.frame}"]
    if sib1 := read_sib1(message.payload):
        return [
            f"network {' and '.join(map(str, sib1.plmns))}",
            f"area {sib1.tracking_area}",
            f"cell {sib1.cell_id} (eNB {sib1.enb}, sector {sib1.sector})",
            f"band {sib1.band}",
        ]
    kind, payload = first_sib_type(message.payload), message.payload
    begins = [f"begins with SIB{kind}"] if kind and message.type == "si" else []
    shown = payload[:_SHOWN_BYTES].hex() + "..." * (len(payload) > _SHOWN_BYTES)
    return [*begins, _counted(len(payload), "byte"), shown]


class News:
    """Picks out the messages that do not repeat the last of their kind from their cell."""

    def __init__(self) -> None:
        self._last: dict[tuple[object, ...], object] = {}

    def among(self, messages: Iterable[Message]) -> list[Message]:
        """A MIB's frame number is no news."""
        return [message for message in messages if self._is_new(message)]

    def _is_new(self, message: Message) -> bool:
        if not isinstance(message, Broadcast):  # a cell anew, as on another frequency
            self._last = {key: last for key, last in self._last.items() if key[0] != message.pci}
            return True
        content: object = message.payload
        if isinstance(message, Mib):
            content = message.prb, message.ports
        kind = first_sib_type(message.payload) if message.type == "si" else message.type
        last, self._last[message.pci, kind] = self._last.get((message.pci, kind)), content
        return last != content


def summary(seen: Statistics, cells: int, sample_rate: float) -> str:
    """A receiver's counts in one line."""
    parts = [_counted(cells, "cell"), _counted(seen.mibs, "MIB"), _counted(seen.sib1s, "SIB1")]
    if seen.others:
        parts.append(_counted(seen.others, "other SI message"))
    if seen.failed:
        parts.append(f"{_counted(seen.failed, 'transmission')} failed the CRC")
    if seen.not_finite:
        parts.append(f"{seen.not_finite} samples were NaN or infinite")
    length = f"{seen.samples / sample_rate:.6g} s at {sample_rate / 1e6:g} MS/s"
    return f"{seen.samples} samples ({length}): {', '.join(parts)}"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _width(mib: Mib) -> str:
    return f"{BANDWIDTHS[mib.prb] / 1e6:g} MHz"


def _error(cell: Cell) -> str:
    ppm = cell.frequency_error_ppm
    return f"{cell.frequency_error:+.0f} Hz" if ppm is None else f"{ppm:+.2f} ppm"
