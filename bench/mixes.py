#!/usr/bin/env python3
"""Each core's slow-down in four-core mixes, in takt and in ChampSim."""

import json
import random
import statistics
import tempfile
from functools import cache
from pathlib import Path

from champsim import READ_AHEAD, SKIPPED
from common import Workload, argument_parser, compile_bandwidth, read_json, timed, workloads

CORES = 4


def record_all(takt: Path, folder: Path, length: int, has_loops: bool) -> list[Path]:
    """Two parts each of four programs; and three loops over 16 MiB, which load DRAM far more."""
    loop = str(compile_bandwidth(folder))
    jobs = [
        (Workload(f"{each.name}.{part}", each.argv), f"--skip={part * SKIPPED}")
        for each in workloads(folder)
        for part in (1, 3)
    ]
    for kind in ("read", "write", "copy") if has_loops else ():
        jobs.append((Workload(kind, [loop, kind, "16384", "50", "1"]), "--markers"))
    traces = []
    for workload, part in jobs:
        traces.append(folder / f"{workload.name}.champsimtrace")
        flags = [part, f"--limit={length}", f"--output={traces[-1]}"]
        timed([takt, "trace", "record", *flags, "--", *workload.argv])
    return traces


def show_distance(name: str, pairs: list[tuple[float, float]]) -> None:
    in_speed = 100 * statistics.mean(abs(1 / ours - 1 / theirs) for ours, theirs in pairs)
    in_time = 100 * statistics.mean(abs(ours - theirs) for ours, theirs in pairs)
    print(f"{name}: off by {in_speed:.1f} points of speed lost, and {in_time:.1f} of time added")


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("one_core", type=Path, help="ChampSim in its default configuration")
    parser.add_argument("four_cores", type=Path, help="the same, with num_cores 4")
    parser.add_argument("--mixes", type=int, default=5)
    parser.add_argument("--seed", type=int, default=3, help="chooses the mixes")
    parser.add_argument(
        "--loops", action="store_true", help="also mix streams in; it is far slower"
    )
    parser.add_argument("--warmup", type=int, default=2_000_000)
    parser.add_argument("--limit", type=int, default=1_000_000)
    arguments = parser.parse_args()
    counts = [f"--warmup={arguments.warmup}", f"--limit={arguments.limit}"]

    @cache
    def champsim_cpis(*traces: Path) -> list[float]:
        binary = arguments.one_core if len(traces) == 1 else arguments.four_cores
        output = traces[0].with_suffix(".json")
        lengths = ["-w", str(arguments.warmup), "-i", str(arguments.limit)]
        timed([binary.resolve(), *lengths, f"--json={output}", *traces])
        # ChampSim lists its cores from the last to the first.
        cores = json.loads(output.read_text())[0]["roi"]["cores"]
        return [core["cycles"] / core["instructions"] for core in reversed(cores)]

    generator, pairs = random.Random(arguments.seed), []
    print("cycles in the mix over cycles alone: takt's, then ChampSim's")
    with tempfile.TemporaryDirectory() as folder:
        length = 3 * (arguments.warmup + arguments.limit) + READ_AHEAD
        traces = record_all(arguments.takt, Path(folder), length, arguments.loops)
        report = Path(folder) / "report.json"
        for _ in range(arguments.mixes):
            mix = generator.sample(traces, CORES)
            flags = ["--machine=champsim", "--alone", *counts, *(f"--trace={t}" for t in mix)]
            timed([arguments.takt, "run", *flags, "--json", report])
            for trace, core, cpi in zip(
                mix, read_json(report)["threads"], champsim_cpis(*mix), strict=True
            ):
                ours, theirs = core["slowdown"], cpi / champsim_cpis(trace)[0]
                pairs.append((ours, theirs))
                print(f"{trace.stem:>10}{ours:6.2f}{theirs:6.2f}", end="")
            print(flush=True)
    show_distance("takt", pairs)
    show_distance("no contention", [(1.0, theirs) for _, theirs in pairs])


if __name__ == "__main__":
    main()
