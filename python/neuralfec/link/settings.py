"""The settings of a link, checked and brought to one spelling."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from neuralfec.codes.interleaver import KINDS
from neuralfec.devices import resolve_device
from neuralfec.errors import ConfigError
from neuralfec.link.assembly import IMPAIRMENTS, built_channel, built_impairment
from neuralfec.link.channels import Channel, MimoChannel
from neuralfec.link.channels.base import Unfaded
from neuralfec.link.constellation import Constellation, Modulation
from neuralfec.link.demapping import TAKE_PRIORS, demapper_name
from neuralfec.link.detectors import Detector, check_demapper
from neuralfec.link.distortions import Adc, Amplifier, Interferer
from neuralfec.link.estimators import Estimator, TrueChannel
from neuralfec.link.grids import Grid
from neuralfec.link.grids.choice import grid_data, grid_for, spelt_grid
from neuralfec.link.impairments import Bursts, Clipping, Impulses
from neuralfec.link.layout import Layout, sounded_layout
from neuralfec.link.order import Order, frame_order
from neuralfec.link.parts import Part, as_data, name_of, spelt
from neuralfec.options import check_keys, choice, flag, integer, number, parameters, set_fields
from neuralfec.registry import link as registry

_SHORTHANDS = {"bursts": "bursts", "impulsive": "impulses", "clipping": "clipping"}
_TABLES = {"channel": registry.CHANNELS, "csi": registry.ESTIMATORS, "detector": registry.DETECTORS}

DOMAINS = ("frequency", "time")
INTERLEAVERS = ("auto", *KINDS)
RECEIVER_SETTINGS = ("csi", "detector", "demapper", "genie", "passes")
"""Settings that change only the receiver, and so leave the channel and the noise as they are."""
MAX_PASSES = 100

Self = TypeVar("Self", bound="LinkSettings")
Switch = Mapping[str, Any] | bool | str | None


def channel_names() -> list[str]:
    """What the setting `channel` can name."""
    return [*registry.CHANNELS.names(), *_SHORTHANDS]


class Parts(NamedTuple):
    """The objects that the settings `channel`, `csi` and `detector` describe."""

    channel: Channel
    estimator: Estimator
    detector: Detector


@dataclass(frozen=True)
class LinkSettings:
    """The arguments of `Link`, which describes them."""

    modulation: Modulation = None
    channel: Part | Channel = field(default="awgn", hash=False)
    _: KW_ONLY
    labelling: str = "wifi"
    interleaver: str | None = "auto"
    antennas: str | tuple[int, int] | None = None
    taps: int | None = None
    subcarriers: int | None = None
    bursts: Bursts | Switch = None
    impulses: Impulses | Switch = None
    clipping: Clipping | Switch = None
    csi: Part | Estimator = field(default="perfect", hash=False)
    detector: Part | Detector = field(default="auto", hash=False)
    demapper: str = "max-log"
    genie: bool = False
    passes: int = 1
    grid: Part | Grid | None = field(default=None, hash=False)
    domain: str | None = None
    frequency_offset: float | None = None
    phase_noise: float | None = None
    amplifier: Amplifier | Switch = None
    adc: Adc | Switch = None
    interferer: Interferer | Switch = None
    device: str | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        self._spell()
        model, estimator, detector = self.parts
        set_fields(
            self, modulation=self.constellation.modulation, labelling=self.constellation.labelling
        )
        set_fields(self, interleaver=self._interleaver_kind())
        if not isinstance(self.channel, Channel):
            takes = parameters(registry.CHANNELS.part(self.name_of("channel")))
            sizes = {"antennas": f"{model.tx}x{model.rx}"} if "tx" in takes else {}
            others = [name for name in ("taps", "subcarriers") if name in takes]
            set_fields(
                self,
                **sizes,
                **{name: getattr(model, name, getattr(self, name)) for name in others},
            )
        if not model.fades and not isinstance(estimator, TrueChannel):
            raise ConfigError(
                f"csi={self.name_of('csi')} needs a channel to estimate: channel=rayleigh or "
                f"mimo, not {self.name_of('channel')}"
            )
        if not model.fades and model.tx != model.rx:
            raise ConfigError(f"a channel of {model.tx}x{model.rx} antennas needs a response")
        if self.passes > 1 and self.demapper not in TAKE_PRIORS:
            raise ConfigError(
                f"passes={self.passes} needs a demapper that takes priors, max-log or exact, "
                f"not {self.demapper}"
            )
        self._check_grid()
        check_demapper(detector, self.demapper)
        detector.check(model.tx, model.rx, self.constellation)

    def __str__(self) -> str:
        """A few words, which fit a block on Companion's canvas."""
        model = self.parts.channel
        size = [f"{model.tx}x{model.rx}"] * (model.tx * model.rx > 1)
        return " ".join([self.constellation.name, *size, self.name_of("channel")])

    def _spell(self) -> None:
        channel, detector = self.channel, self.detector
        if not isinstance(channel, Mapping | Channel):
            channel = choice("channel", channel, channel_names())
            if channel in _SHORTHANDS:
                name, channel = _SHORTHANDS[channel], "awgn"
                set_fields(self, **{name: getattr(self, name) or True})
        if not isinstance(detector, Mapping | Detector):
            detector = registry.DETECTORS.name(detector, "auto")
        set_fields(
            self,
            **{name: built_impairment(name, getattr(self, name)) for name in IMPAIRMENTS},
            channel=spelt(registry.CHANNELS, channel),
            csi=spelt(registry.ESTIMATORS, self.csi),
            detector=detector if detector == "auto" else spelt(registry.DETECTORS, detector),
            demapper=demapper_name(self.demapper),
            genie=flag("genie", self.genie),
            passes=integer("passes", self.passes, 1, MAX_PASSES),
            grid=spelt_grid(self.grid),
            domain=None if self.domain is None else choice("domain", self.domain, DOMAINS),
            device=None if self.device is None else resolve_device(self.device),
        )
        for name, least in (("frequency_offset", -1e9), ("phase_noise", 0)):
            if getattr(self, name) is not None:
                set_fields(self, **{name: number(name, getattr(self, name), least, 1e9) or None})

    def _check_grid(self) -> None:
        """Refuse settings that do not go with the link's grid, or with its lack of one."""
        if self.grid_in_use is None:
            if self.in_time:
                raise ConfigError(
                    "domain=time, frequency_offset and phase_noise need a grid, such as grid=nr"
                )
            return
        self.grid_in_use.vectors(self.streams)
        self.parts.channel.check(self.grid_in_use)
        if self.subcarriers is not None:
            raise ConfigError(
                f"subcarriers={self.subcarriers} cannot go with a grid, which has its own"
            )
        if self.name_of("channel") == "rayleigh" and (
            self.in_time or self.name_of("csi") != "perfect"
        ):
            raise ConfigError(
                "channel=rayleigh fades each element of a grid on its own, so it has no pilots or "
                "time domain; channel=tdl is flat fading that has"
            )
        if self.domain == "frequency" and self.in_time:
            raise ConfigError("frequency_offset and phase_noise need domain=time, not frequency")

    def _interleaver_kind(self) -> str:
        kind = choice("interleaver", self.interleaver or "none", INTERLEAVERS)
        if kind != "auto":
            return kind
        related = self._fades_together or self.bursts or self.constellation.bits_per_symbol > 2
        return "random" if related else "none"

    @property
    def _fades_together(self) -> bool:
        """Whether neighbouring symbols may share a fade."""
        model = self.parts.channel
        return (
            model.fades and not isinstance(model, Unfaded) and self.name_of("channel") != "rayleigh"
        )

    @cached_property
    def parts(self) -> Parts:
        """The channel, the estimator and the detector."""
        estimator = registry.ESTIMATORS.build(self.csi)
        model = built_channel(
            self.channel, antennas=self.antennas, taps=self.taps, subcarriers=self.subcarriers
        )
        if not model.fades and model.tx == model.rx and (self.grid or self.interferer):
            model = Unfaded(model)
        return Parts(model, estimator, registry.DETECTORS.build(self.detector_in_use))

    @cached_property
    def grid_in_use(self) -> Grid | None:
        """The grid: the one given, or else the channel's default."""
        return grid_for(self.grid, self.parts.channel.default_grid, self.streams)

    @property
    def in_time(self) -> bool:
        """Whether the channel acts on the waveform, and not on each subcarrier."""
        return bool(self.domain == "time" or self.frequency_offset or self.phase_noise)

    @property
    def slot_bits(self) -> int:
        """The coded bits that fill one slot of the grid."""
        if self.grid_in_use is None:
            raise ConfigError("a link without a grid has no slots; give one, such as grid=nr")
        bits = self.streams * self.constellation.bits_per_symbol
        return self.grid_in_use.vectors(self.streams) * bits

    @cached_property
    def constellation(self) -> Constellation:
        """The constellation in use."""
        default = "16qam" if self.mimo or self.streams > 1 else "bpsk"
        unset = self.modulation is None or (
            isinstance(self.modulation, str) and not self.modulation
        )
        return Constellation(default if unset else self.modulation, self.labelling)

    @property
    def mimo(self) -> MimoChannel | None:
        """The channel if it is a `MimoChannel`."""
        return self.parts.channel if isinstance(self.parts.channel, MimoChannel) else None

    @property
    def detector_in_use(self) -> Part | Detector:
        """The detector, with "auto" resolved: Eq. 23 is defined on the output of Eq. 20."""
        if self.detector != "auto":
            return self.detector
        return "mmse-paper" if self.demapper == "distance" else "mmse"

    @property
    def streams(self) -> int:
        """The number of transmit antennas."""
        return self.parts.channel.tx

    def name_of(self, setting: str) -> str:
        """Return the name of the part that "channel", "csi", "detector" or "grid" describes."""
        if setting == "grid":
            grid = self.grid_in_use
            return "none" if grid is None else registry.GRIDS.name_of(grid) or type(grid).__name__
        value = self.detector_in_use if setting == "detector" else getattr(self, setting)
        return name_of(_TABLES[setting], value)

    def order(self, n: int) -> Order:
        """Return how frames of n bits are interleaved and padded."""
        return frame_order(self.interleaver, n, self.constellation.bits_per_symbol, self.streams)

    def layout(self, vectors: int) -> Layout:
        """Return where the data and the pilots of a frame of so many symbol vectors lie."""
        if self.grid_in_use is not None:
            return self.grid_in_use.layout(self.streams, vectors)
        model = self.parts.channel
        return sounded_layout(self.streams, vectors, model.subcarriers, model.reach)

    @classmethod
    def from_options(cls: type[Self], options: Mapping[str, Any]) -> Self:
        """Build from a mapping such as `spec()` gives or a YAML file holds; values may be text."""
        options = check_keys("link", options, [entry.name for entry in dataclasses.fields(cls)])
        if options.get("interleaver", "") is None:
            options["interleaver"] = "none"
        return cls(**{key: value for key, value in options.items() if value is not None})

    def spec(self) -> dict[str, Any]:
        """Return the settings for `from_options`: plain data, but for parts that have no name."""
        spec = {key: value for key, value in self._settings().items() if value is not None}
        spec |= {key: as_data(table, spec[key]) for key, table in _TABLES.items()}
        spec |= {key: dataclasses.asdict(spec[key]) for key in IMPAIRMENTS if key in spec}
        if self.grid is not None:
            spec["grid"] = grid_data(self.grid)
        spec.pop("device", None)
        if self.passes == 1:
            del spec["passes"]
        return spec

    def replace(self: Self, **changes: Any) -> Self:
        """Return a copy with some settings changed."""
        return self.from_options(
            {**self._settings(), **check_keys("link", changes, self._settings())}
        )

    def _settings(self) -> dict[str, Any]:
        return {entry.name: getattr(self, entry.name) for entry in dataclasses.fields(self)}
