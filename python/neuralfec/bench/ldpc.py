"""LDPC decoders and encoders on one core."""

import functools
from collections.abc import Iterator

from neuralfec.bench import peers
from neuralfec.bench.harness import Absent, Contender, where_installed
from neuralfec.bench.workload import Workload, for_these_vectors, make_workload
from neuralfec.codes.ldpc.code import LdpcCode
from neuralfec.codes.ldpc.nr import NrLdpcCode
from neuralfec.codes.ldpc.nr_transport import NrTransportBlock
from neuralfec.codes.ldpc.wifi import WifiLdpcCode

TITLE = "5G NR unless named, k=8448, int8 min-sum, 10 iterations, no early stop, one core"
#: For each rate: n, an Eb/N0 at which a few frames may fail, and the yardsticks with AVX-512.
_RATES = {"1/3": (25344, 1.1, 1.5), "2/3": (12672, 2.3, 3.0), "0.88": (9600, 4.5, 4.5)}
_ITERATIONS = 10


def _ours(work: Workload, name: str, yardsticks: float = 0, **options: object) -> Contender:
    targets = for_these_vectors(round(yardsticks, 3), round(yardsticks / 2, 3))
    options = {"early_stop": False, **options}
    return work.ours(f"neuralfec {name}", "ldpc", targets if yardsticks else {}, **options)


def _with_encoder(work: Workload, name: str, yardsticks: float = 0) -> Iterator[Contender]:
    decoder, encode = _ours(work, name, yardsticks), functools.partial(work.code.encode, work.sent)
    yield decoder
    yield Contender(f"{decoder.name}, encoder", encode, work.sent.size, targets={decoder.name: 5})


def contenders() -> Iterator[Contender | Absent]:
    """Ours from float soft bits, the encoders, and the peers."""
    for rate, (n, ebn0_db, target) in _RATES.items():
        code, name = NrLdpcCode(8448, n), f"rate {rate}"
        work = make_workload(code, 32, ebn0_db)
        yield from _with_encoder(work, name, target)
        as_fast = {f"neuralfec {name}": 0.9}
        yield work.ours(f"neuralfec {name}, learned", "learned-ldpc", as_fast, early_stop=False)
        yield _ours(work, f"{name}, early stop", early_stop=True)
        yield _ours(make_workload(code, 1, ebn0_db), f"{name}, one frame a call", 0.7 * target)
        short = make_workload(NrLdpcCode(256, n * 256 // 8448), 512, ebn0_db + 1)
        yield _ours(short, f"{name}, k=256", 0.5 * target)
    block = make_workload(NrTransportBlock(42016, 84000, bits_per_symbol=4), 16, 1.7)
    yield from _with_encoder(block, "transport block, k=42016, rate 1/2")
    yield from _with_encoder(
        make_workload(WifiLdpcCode(1944, "5/6"), 256, 3.8), "802.11, 1944, 5/6"
    )
    plain = LdpcCode(checks=WifiLdpcCode(648).checks.expanded().text(), order="gr-fec")
    yield from _with_encoder(make_workload(plain, 512, 2.5), "alist, 324 of 648")
    yield where_installed(
        "gr-fec, alist, 324 of 648", peers.gr_fec_ldpc, make_workload(plain, 16, 2.5), _ITERATIONS
    )
    work = make_workload(NrLdpcCode(8448, 25344), 16, 1.1)
    yield _ours(work, "rate 1/3, sum-product", algorithm="sum-product")
    yield where_installed("Sionna, rate 1/3", peers.sionna_ldpc, work, _ITERATIONS)
