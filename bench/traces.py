#!/usr/bin/env python3
"""Measures recording, sampling and pieces on programs of over a billion instructions.

Then, on shorter traces, it counts how many 95% intervals of --sample hold the exact cycles.
"""

import math
import statistics
import tempfile
from dataclasses import dataclass
from pathlib import Path

from common import Workload, argument_parser, read_json, timed, workloads
from programs import programs

PROGRAMS = ("gzip", "xz", "python3")
# The interval's rule and constants were chosen on the first group alone.
INTERVAL_GROUPS = {
    "development": ("gzip", "python3", "zstd", "sqlite3", "cc1"),
    "held out": ("xz", "sort", "bzip2", "perl", "lame"),
}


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


@dataclass(frozen=True)
class Estimate:
    error: float
    margin: float  # half the interval's width, as a share of the exact cycles
    holds: bool


def estimates(
    takt: Path, workload: Workload, folder: Path, limit: str, seeds: int
) -> list[Estimate]:
    trace, output = folder / "program.takt", folder / "report.json"
    timed([takt, "trace", "record", "--limit", limit, "-o", trace, "--", *workload.argv])
    found = []
    for seed in range(seeds):
        # The seed also places pages in memory, so each has an exact result of its own.
        run: list[str | Path] = [takt, "run", "--json", output, f"--seed={seed}", "--trace", trace]
        timed(run)
        exact = read_json(output)["cycles"]
        timed([*run, "--sample"])
        sampled = read_json(output)
        low, high = sampled["estimate"]["cycles_low"], sampled["estimate"]["cycles_high"]
        found.append(
            Estimate(sampled["cycles"] / exact - 1, (high - low) / 2 / exact, low <= exact <= high)
        )
    return found


def print_coverage(name: str, found: list[Estimate]) -> None:
    held = f"{sum(each.holds for each in found)} of {len(found)}"
    error = math.sqrt(statistics.mean(each.error**2 for each in found))
    margins = [each.margin for each in found]
    print(
        f"{name:12}{held:>12}{error:11.2%}{statistics.mean(margins):13.2%}{max(margins):9.2%}",
        flush=True,
    )


def measure_intervals(takt: Path, folder: Path, limit: str, seeds: int) -> None:
    print(f"\nThe 95% intervals of --sample, on traces of at most {limit} instructions")
    print(f"{'':12}{'hold':>12}{'RMS error':>11}{'mean margin':>13}{'widest':>9}")
    by_name = {workload.name: workload for workload in programs(folder)}
    for group, names in INTERVAL_GROUPS.items():
        together = []
        for name in names:
            found = estimates(takt, by_name[name], folder, limit, seeds)
            print_coverage(f"  {name}", found)
            together += found
        print_coverage(group, together)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--scale", type=float, default=2.7, help="of the inputs' sizes")
    parser.add_argument("--seeds", type=int, default=4, help="for each program's intervals")
    parser.add_argument("--limit", default="300M", help="instructions in the intervals' traces")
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
        measure_intervals(arguments.takt, Path(folder), arguments.limit, arguments.seeds)


if __name__ == "__main__":
    main()
