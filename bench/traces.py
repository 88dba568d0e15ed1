#!/usr/bin/env python3
"""Measures recording, sampling and pieces on programs of over a billion instructions."""

import statistics
import tempfile
from dataclasses import dataclass
from pathlib import Path

from common import Workload, argument_parser, read_json, timed, workloads

PROGRAMS = ("gzip", "xz", "python3")


@dataclass(frozen=True)
class Run:
    seconds: float
    cpi: float

    def against(self, exact: "Run") -> str:
        return f"{self.cpi / exact.cpi - 1:+8.2%}{exact.seconds / self.seconds:7.2f}x"


def measure(takt: Path, workload: Workload, folder: Path) -> float:
    """Prints a row, and returns the trace's bytes an instruction."""
    trace, output = folder / "program.takt", folder / "report.json"

    def run(*flags: str) -> Run:
        seconds = timed([takt, "run", "--json", output, *flags, "--trace", trace])
        return Run(seconds, read_json(output)["cpi"])

    recording = timed([takt, "trace", "record", "--json", output, "-o", trace, *workload.argv])
    recorded = read_json(output)
    live = timed([takt, "run", "--", *workload.argv])
    one_thread, full, sampled, pieces = run("-j", "1"), run(), run("--sample"), run("-j", "2")
    size: float = recorded["bytes_per_instruction"]
    print(
        f"{workload.name:8}{recorded['instructions']:14,}{size:7.3f}{recording:7.1f}s{live:6.1f}s"
        f"{full.seconds:7.1f}s{sampled.against(full)}"
        f"{one_thread.seconds:7.1f}s{pieces.against(one_thread)}",
        flush=True,
    )
    return size


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--scale", type=float, default=2.7, help="of the inputs' sizes")
    arguments = parser.parse_args()
    print("Wall times; --sample, with finding its points, against the replay; -j 2 against -j 1")
    print(
        f"{'':8}{'instructions':>14}{'bytes':>7}{'record':>8}{'live':>7}"
        f"{'replay':>8}{'--sample':>16}{'-j 1':>8}{'-j 2':>16}"
    )
    with tempfile.TemporaryDirectory() as folder:
        sizes = [
            measure(arguments.takt, workload, Path(folder))
            for workload in workloads(Path(folder), arguments.scale)
            if workload.name in PROGRAMS
        ]
    print(f"mean: {statistics.mean(sizes):.3f} bytes an instruction")


if __name__ == "__main__":
    main()
