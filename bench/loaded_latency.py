#!/usr/bin/env python3
"""DRAM's latency under load: one core chases pointers, while more and more others stream.

With --curves, it sets the result beside a real system's memory_curves.json, as the Mess benchmark
(Esmaili-Dokht and others, 2024) writes it. Give that system's memory with --set.
"""

import tempfile
from itertools import pairwise
from pathlib import Path

from common import argument_parser, compile_bandwidth, read_json, timed

Curve = list[tuple[float, float]]  # GB/s and nanoseconds, by rising load
CHASED_KIB, STREAMED_KIB = 128 << 10, 8 << 10
RECORDED, WARMED, COUNTED = 400_000, 10_000, 8_000  # instructions
STREAMERS = [0, 1, 2, 3, 4, 6, 8, 12, 16, 24]
SHARES = [0.25, 0.5, 0.6, 0.7]
# Each core has an L3 that short traces miss. Mess chases through huge pages.
SETTINGS = ["system.cores=64", "l3.size=256KiB", "l3.inclusion=non_inclusive", "pages.size=2MiB"]
SETTINGS += ["interconnect.bandwidth=0", "l3.cores=1"]


def latency_at(curve: Curve, load: float) -> float | None:
    for (low, before), (high, after) in pairwise(curve):
        if low <= load < high:
            return before + (after - before) * (load - low) / (high - low)
    return None


def show(name: str, curve: Curve, peak: float) -> None:
    idle = curve[0][1]
    latencies = (latency_at(curve, share * peak) for share in SHARES)
    rises = "".join(f"{each - idle:+8.0f}" if each else f"{'-':>8}" for each in latencies)
    print(f"{name:16}{idle:8.0f}{rises}{max(load for load, _ in curve) / peak:8.0%}", flush=True)


def simulate(argv: list[str | Path], chase: Path, stream: Path) -> tuple[Curve, float]:
    """Also returns the buses' GB/s."""
    curve, path = [], chase.with_suffix(".json")
    for count in STREAMERS:
        traces = [f"--trace={trace}" for trace in [chase] + [stream] * count]
        timed([*argv, "--json", path, *traces])
        report = read_json(path)
        first, *others = report["threads"]
        ghz, keys = report["ghz"], report["keys"]
        load = sum(each["dram"]["bytes"] / each["cycles"] for each in others) * ghz
        curve.append((load, first["cycles"] / ghz / (first if others else report)["dram"]["reads"]))
    return curve, float(keys["dram.channels"]) * float(keys["dram.bandwidth"]) * ghz


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--set", action="append", default=[], help="a key, on top of skylake")
    parser.add_argument("--curves", type=Path)
    arguments = parser.parse_args()
    run = [arguments.takt, "run", *(f"--set={each}" for each in SETTINGS + arguments.set)]
    run += [f"--warmup={WARMED}", f"--limit={COUNTED}"]
    print(f"{'':16}{'idle, ns':>8}" + "".join(f"{s:8.0%}" for s in SHARES) + f"{'most':>8}")
    with tempfile.TemporaryDirectory() as folder:
        program = compile_bandwidth(Path(folder))

        def record(kind: str, size: int) -> Path:
            trace = Path(folder) / f"{kind}.takt"
            argv = [str(program), kind, str(size), "1", "1"]
            part = ["--markers", f"--limit={RECORDED}"]
            timed([arguments.takt, "trace", "record", *part, "-o", trace, "--", *argv])
            return trace

        chase = record("jump", CHASED_KIB)
        # Mess names each curve by its share of reads.
        for kind, extreme in ("read", max), ("write", min):
            curve, peak = simulate(run, chase, record(kind, STREAMED_KIB))
            show(f"{kind}, takt", curve, peak)
            if arguments.curves:
                curves = read_json(arguments.curves)
                real = curves[extreme(curves, key=int)]
                show(f"{kind}, real", sorted((load, time) for load, time in real), peak)


if __name__ == "__main__":
    main()
