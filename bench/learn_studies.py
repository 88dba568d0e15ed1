#!/usr/bin/env python3
"""SimNet's studies with gem5 as the teacher: another predictor, a smaller L2, and other ROBs.

The model gem5-o3 is not trained again. Each cell is the mean change in cycles from gem5's base, or
takt's, and in brackets the mean distance from gem5's change, in points.
"""

import statistics
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import argument_parser, read_json, timed
from learn_record import KERNELS

NAMES = ["search", "bfs", "transpose", "heap", "queens", "fft"]
# What gem5's script runs just before it builds the system, and takt's keys for the same.
CHANGES = {
    "base": ("pass", []),
    "a bimodal predictor": (
        "cpu.branchPred = LocalBP(localPredictorSize=16384)",
        ["branch.predictor=bimodal"],
    ),
    "a tournament predictor": (
        "cpu.branchPred = TournamentBP()",
        [
            "branch.predictor=tournament",
            "branch.local_entries=2048",
            "branch.local_history_bits=11",
        ],
    ),
    "an L2 of 64 KiB": ("cpu.l2cache.size = '64KiB'", ["l2.size=64KiB"]),
    "a ROB of 24": ("cpu.numROBEntries = 24", ["core.rob=24"]),
    "a ROB of 80": ("cpu.numROBEntries = 80", ["core.rob=80"]),
}


def gem5_cycles(gem5: str, script: Path, argv: list[str | Path]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        timed([gem5, f"--outdir={folder}", script, "0", *argv])
        lines = Path(folder, "stats.txt").read_text().splitlines()
    return next(float(line.split()[1]) for line in lines if ".numCycles" in line)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--gem5", required=True, help="your build of gem5")
    parser.add_argument(
        "--config",
        type=Path,
        required=True,
        help="a script with o3-small's sizes, whose core is `cpu`, and that takes LIMIT PROGRAM",
    )
    parser.add_argument("--model", default="gem5-o3")
    options = parser.parse_args()
    print("| change | gem5 | the model | the engine |\n| --- | ---: | ---: | ---: |")
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(2) as pool:
        program, script, report = (Path(scratch, name) for name in ("k", "core.py", "run.json"))
        timed(["gcc", "-O2", "-static", KERNELS, "-lm", "-o", program])

        def takt_cycles(flags: list[str], name: str) -> float:
            timed([options.takt, "run", "-q", "--json", report, *flags, "--", program, name])
            return float(read_json(report)["cycles"])

        base: list[list[float]] = []
        for title, (statement, keys) in CHANGES.items():
            text = options.config.read_text()
            script.write_text(text.replace("m5.instantiate(", f"{statement}\nm5.instantiate("))
            sets = [f"--set={key}" for key in keys]
            cycles = [
                list(pool.map(lambda n: gem5_cycles(options.gem5, script, [program, n]), NAMES)),
                [takt_cycles(["--model", options.model, *sets], name) for name in NAMES],
                [takt_cycles(["-m", "o3-small", *sets], name) for name in NAMES],
            ]
            if not base:
                base = cycles
                continue
            changes = [
                [100 * (new / old - 1) for new, old in zip(news, olds, strict=True)]
                for news, olds in zip(cycles, base, strict=True)
            ]
            cells = [f"{statistics.mean(changes[0]):+.1f}%"]
            for own in changes[1:]:
                apart = statistics.mean(abs(a - b) for a, b in zip(own, changes[0], strict=True))
                cells.append(f"{statistics.mean(own):+.1f}% ({apart:.1f})")
            print(f"| {title} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
