#!/usr/bin/env python3
"""Times a sweep of 16 machines that differ in a timing key, beside 16 separate runs."""

import tempfile
from pathlib import Path

from common import argument_parser, children_cpu_seconds, read_json, timed, workloads

SIZES = [str(size) for size in range(96, 352, 16)]
PART = ["--skip", "100M", "--limit", "10M"]


def cpu_seconds(*argv: str | Path) -> float:
    before = children_cpu_seconds()
    timed(argv)
    return children_cpu_seconds() - before


def main() -> None:
    takt: Path = argument_parser(__doc__).parse_args().takt
    print(f"core.rob from {SIZES[0]} to {SIZES[-1]}, on one thread: CPU seconds")
    print(f"{'':10}{'sweep':>8}{'runs':>8}{'share':>8}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        trace, report = folder / "part.takt", folder / "report.json"
        common: list[str | Path] = ["-j", "1", "--trace", trace, "--json", report]
        for workload in workloads(folder):
            timed([takt, "trace", "record", *PART, "-o", trace, "--", *workload.argv])
            separate, cycles = 0.0, []
            for size in SIZES:
                separate += cpu_seconds(takt, "run", "--set", f"core.rob={size}", *common)
                cycles.append(read_json(report)["cycles"])
            varied = ["--vary", "core.rob=" + ",".join(SIZES), "--response", "cycles"]
            shared = cpu_seconds(takt, "sweep", *varied, "--store", folder / "runs.db", *common)
            if [point["mean"] for point in read_json(report)["points"]] != cycles:
                raise SystemExit(f"the sweep of {workload.name} has other results than the runs")
            print(f"{workload.name:10}{shared:8.2f}{separate:8.2f}{shared / separate:8.0%}")


if __name__ == "__main__":
    main()
