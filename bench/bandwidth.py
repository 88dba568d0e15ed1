#!/usr/bin/env python3
"""One core's bandwidth from each level: on this host, and on a machine calibrated to it."""

import statistics
import subprocess
import tempfile
from pathlib import Path

from common import argument_parser, compile_bandwidth, read_json, timed

BYTES_A_REPEAT = 32 << 20
REPEATS = 30


def kibibytes_of(level: int) -> int:
    name = "LEVEL1_DCACHE_SIZE" if level == 1 else f"LEVEL{level}_CACHE_SIZE"
    return int(subprocess.check_output(["getconf", name])) // 1024


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("machines", nargs="+", help="that of `takt calibrate`, and any baseline")
    arguments = parser.parse_args()
    # None of these is a size that the calibration times.
    l2 = kibibytes_of(2)
    sizes = {
        "L1D": kibibytes_of(1) // 3 // 8 * 8,
        "L2": l2 * 3 // 8,
        "L3": 3 * l2,
        "DRAM": 320 << 10,
    }
    errors: dict[str, list[float]] = {machine: [] for machine in arguments.machines}
    print(f"{'GB/s':12}{'host':>8}" + "".join(f"{Path(name).stem:>16}" for name in errors))
    with tempfile.TemporaryDirectory() as folder:
        program, report = compile_bandwidth(Path(folder)), Path(folder) / "report.json"
        for level, size in sizes.items():
            passes = max(BYTES_A_REPEAT // (size << 10), 1)
            for kind in ("read", "write", "copy", "stream"):
                argv = [str(program), kind, str(size), str(passes)]
                measured = float(subprocess.check_output([*argv, str(REPEATS)]))
                line = f"{level:5}{kind:7}{measured:8.1f}"
                for machine, seen in errors.items():
                    options = ["-m", machine, "--markers", "--json", str(report)]
                    timed([arguments.takt, "run", *options, "--", *argv, "1"])
                    predicted = (size << 10) * passes / read_json(report)["seconds"] / 1e9
                    seen.append(100 * (predicted / measured - 1))
                    line += f"{predicted:9.1f}{seen[-1]:+6.0f}%"
                print(line, flush=True)
    for machine, seen in errors.items():
        mean, worst = statistics.mean(map(abs, seen)), max(seen, key=abs)
        print(f"{machine}: mean {mean:.1f}%, worst {worst:+.0f}%")


if __name__ == "__main__":
    main()
