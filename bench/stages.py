#!/usr/bin/env python3
"""Prints the CPU time of each stage of `takt run`."""

import tempfile
from pathlib import Path

from common import Workload, argument_parser, read_json, speed_workloads, timed

STAGES = ("front_end", "reading", "branches", "caches", "timing")


def print_row(takt: Path, report: Path, workload: Workload) -> None:
    timed([takt, "run", "-m", "skylake", "--time-stages", "--json", report, "--", *workload.argv])
    run = read_json(report)
    seconds = [run["host_seconds"][stage] for stage in STAGES]
    cells = "".join(f"{value:11.2f}" for value in (*seconds, sum(seconds), run["wall_seconds"]))
    print(f"{workload.name:10}{run['instructions']:14,}{cells}", flush=True)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--scale", type=float, default=1, help="of the inputs' sizes")
    arguments = parser.parse_args()
    headings = "".join(f"{name.replace('_', ' '):>11}" for name in (*STAGES, "all", "wall time"))
    print("takt run -m skylake: CPU seconds in each stage")
    print(f"{'':10}{'instructions':>14}{headings}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for workload in speed_workloads(folder, arguments.scale):
            print_row(arguments.takt, folder / "report.json", workload)


if __name__ == "__main__":
    main()
