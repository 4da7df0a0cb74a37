"""The delay profiles of 3GPP and of IEEE 802.11n."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from neuralfec.link.channels.correlation import cluster_matrix
from neuralfec.link.channels.tdl import DelayLine, Profile, profile_from


def _numbers(text: str) -> np.ndarray:
    return np.array(text.split(), float)


class _Tabled(DelayLine):
    """A profile whose delays are listed in units of `_unit` s."""

    _delays: ClassVar[str]
    _powers_db: ClassVar[str]
    _sight_db = -math.inf
    _unit = 1e-9

    def table(self) -> Profile:
        delays = _numbers(self._delays) * self._unit
        return profile_from(delays, _numbers(self._powers_db), self._sight_db)


class _Scalable(_Tabled):
    """TR 38.901, 7.7.2: delays in units of the delay spread, which is 100 ns unless given."""

    _unit = 100e-9


class _Lte(_Tabled):
    """TS 36.101, B.2.1."""

    default_grid = "lte"


@dataclass(frozen=True)
class TdlA(_Scalable):
    """TDL-A."""

    _delays = """
        0 0.3819 0.4025 0.5868 0.461 0.5375 0.6708 0.575 0.7618 1.5375 1.8978 2.2242 2.1718 2.4942
        2.5119 3.0582 4.081 4.4579 4.5695 4.7966 5.0066 5.3043 9.6586
    """
    _powers_db = """
        -13.4 0 -2.2 -4 -6 -8.2 -9.9 -10.5 -7.5 -15.9 -6.6 -16.7 -12.4 -15.2 -10.8 -11.3 -12.7 -16.2
        -18.3 -18.9 -16.6 -19.9 -29.7
    """


@dataclass(frozen=True)
class TdlB(_Scalable):
    """TDL-B."""

    _delays = """
        0 0.1072 0.2155 0.2095 0.287 0.2986 0.3752 0.5055 0.3681 0.3697 0.57 0.5283 1.1021 1.2756
        1.5474 1.7842 2.0169 2.8294 3.0219 3.6187 4.1067 4.279 4.7834
    """
    _powers_db = """
        0 -2.2 -4 -3.2 -9.8 -1.2 -3.4 -5.2 -7.6 -3 -8.9 -9 -4.8 -5.7 -7.5 -1.9 -7.6 -12.2 -9.8 -11.4
        -14.9 -9.2 -11.3
    """


@dataclass(frozen=True)
class TdlC(_Scalable):
    """TDL-C."""

    _delays = """
        0 0.2099 0.2219 0.2329 0.2176 0.6366 0.6448 0.656 0.6584 0.7935 0.8213 0.9336 1.2285 1.3083
        2.1704 2.7105 4.2589 4.6003 5.4902 5.6077 6.3065 6.6374 7.0427 8.6523
    """
    _powers_db = """
        -4.4 -1.2 -3.5 -5.2 -2.5 0 -2.2 -3.9 -7.4 -7.1 -10.7 -11.1 -5.1 -6.8 -8.7 -13.2 -13.9 -13.9
        -15.8 -17.1 -16 -15.7 -21.6 -22.8
    """


@dataclass(frozen=True)
class TdlD(_Scalable):
    """TDL-D, with a line of sight."""

    _delays = "0 0.035 0.612 1.363 1.405 1.804 2.596 1.775 4.042 7.937 9.424 9.708 12.525"
    _powers_db = "-13.5 -18.8 -21 -22.8 -17.9 -20.1 -21.9 -22.9 -27.8 -23.6 -24.8 -30 -27.7"
    _sight_db = -0.2


@dataclass(frozen=True)
class TdlE(_Scalable):
    """TDL-E, with a line of sight."""

    _delays = """
        0 0.5133 0.544 0.563 0.544 0.7112 1.9092 1.9293 1.9589 2.6426 3.7136 5.4524 12.0034 20.6519
    """
    _powers_db = """
        -22.03 -15.8 -18.1 -19.8 -22.9 -22.4 -18.6 -20.8 -22.6 -22.3 -25.6 -20.2 -29.8 -29.2
    """
    _sight_db = -0.03


@dataclass(frozen=True)
class TdlA30(_Tabled):
    """TDLA30 of TS 38.101-4, B.2.1."""

    _delays = "0 10 15 20 25 50 65 75 105 135 150 290"
    _powers_db = "-15.5 0 -5.1 -5.1 -9.6 -8.2 -13.1 -11.5 -11 -16.2 -16.6 -26.2"


@dataclass(frozen=True)
class TdlB100(_Tabled):
    """TDLB100 of TS 38.101-4, B.2.1."""

    _delays = "0 10 20 30 35 45 55 120 170 245 330 480"
    _powers_db = "0 -2.2 -0.6 -0.6 -0.3 -1.2 -5.9 -2.2 -0.8 -6.3 -7.5 -7.1"


@dataclass(frozen=True)
class TdlC300(_Tabled):
    """TDLC300 of TS 38.101-4, B.2.1."""

    _delays = "0 65 70 190 195 200 240 325 520 1045 1510 2595"
    _powers_db = "-6.9 0 -7.7 -2.5 -2.4 -9.9 -8 -6.6 -7.1 -13 -14.2 -16"


@dataclass(frozen=True)
class Epa(_Lte):
    """Extended pedestrian A."""

    _delays = "0 30 70 90 110 190 410"
    _powers_db = "0 -1 -2 -3 -8 -17.2 -20.8"


@dataclass(frozen=True)
class Eva(_Lte):
    """Extended vehicular A."""

    _delays = "0 30 150 310 370 710 1090 1730 2510"
    _powers_db = "0 -1.5 -1.4 -3.6 -0.6 -9.1 -7 -12 -16.9"


@dataclass(frozen=True)
class Etu(_Lte):
    """Extended typical urban."""

    _delays = "0 50 120 200 230 500 1600 2300 5000"
    _powers_db = "-1 -1 -1 0 0 0 -3 -5 -7"


class _Cluster(NamedTuple):
    """Taps from number `first` on, and the mean and the spread of their angles in degrees."""

    first: int
    powers_db: str
    arrival: tuple[float, float]
    departure: tuple[float, float]


class _Tgn(DelayLine):
    """IEEE 802.11-03/940r4. Unless a correlation is given, the clusters' angles decide it."""

    default_grid = "wifi"
    _delays: ClassVar[str]
    _clusters: ClassVar[tuple[_Cluster, ...]]

    def _powers(self) -> np.ndarray:
        """Return (clusters, taps)."""
        powers = np.zeros((len(self._clusters), len(_numbers(self._delays))))
        for row, cluster in zip(powers, self._clusters, strict=True):
            own = 10 ** (_numbers(cluster.powers_db) / 10)
            row[cluster.first : cluster.first + len(own)] = own
        return powers

    def table(self) -> Profile:
        return profile_from(_numbers(self._delays) * 1e-9, 10 * np.log10(self._powers().sum(0)))

    def covariance(self) -> np.ndarray:
        if (self.correlation, self.tx_correlation, self.rx_correlation) != (None, None, None):
            return super().covariance()
        matrices = [
            np.kron(cluster_matrix(*arrival, self.rx), cluster_matrix(*departure, self.tx))
            for _, _, arrival, departure in self._clusters
        ]
        powers = self._powers()
        return np.tensordot((powers / powers.sum(0)).T, matrices, 1)


@dataclass(frozen=True)
class TgnB(_Tgn):
    """Model B: a home."""

    _delays = "0 10 20 30 40 50 60 70 80"
    _clusters = (
        _Cluster(0, "0 -5.4 -10.8 -16.2 -21.7", (4.3, 14.4), (225.1, 14.4)),
        _Cluster(2, "-3.2 -6.3 -9.4 -12.5 -15.6 -18.7 -21.8", (118.4, 25.2), (106.5, 25.4)),
    )


@dataclass(frozen=True)
class TgnD(_Tgn):
    """Model D: an office."""

    _delays = "0 10 20 30 40 50 60 70 80 90 110 140 170 200 240 290 340 390"
    _clusters = (
        _Cluster(
            0,
            "0 -0.9 -1.7 -2.6 -3.5 -4.3 -5.2 -6.1 -6.9 -7.8 -9 -11.1 -13.7 -16.3 -19.3 -23.2",
            (158.9, 27.7),
            (332.1, 27.4),
        ),
        _Cluster(10, "-6.6 -9.5 -12.1 -14.7 -17.4 -21.9 -25.5", (320.2, 31.4), (49.3, 32.1)),
        _Cluster(14, "-18.8 -23.2 -25.2 -26.7", (276.1, 37.4), (275.9, 36.8)),
    )
