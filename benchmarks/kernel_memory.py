"""Measure the peak memory of one decode call, at the usual size and at ten times that."""

import tracemalloc

import neuralfec as nf
from neuralfec.bench.workload import turbo_workload, viterbi_workload

CASES = [
    ("viterbi", viterbi_workload, [(256, 960), (256, 9600), (2560, 960)]),
    ("bcjr", viterbi_workload, [(256, 960), (256, 9600), (2560, 960)]),
    ("turbo", turbo_workload, [(32, 608), (32, 6144), (320, 6144)]),
]

if __name__ == "__main__":
    print("| Decoder | Frames × k | Peak (MB) | Bytes a bit |")
    for name, make, sizes in CASES:
        for frames, k in sizes:
            work = make(frames, k)
            decoder = nf.decoder(name, work.code, device="cpu", threads=1)
            decoder.decode(work.llr[:2])
            tracemalloc.start()
            decoder.decode(work.llr)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print(f"| {name} | {frames} × {k} | {peak / 1e6:.2f} | {peak / (frames * k):.1f} |")
