#!/usr/bin/env python3
"""Runs the 26-factor study of examples/explore on 10 million instructions of real programs."""

import resource
import tempfile
from pathlib import Path

from common import Workload, argument_parser, read_json, timed, workloads

EXAMPLE = Path(__file__).resolve().parent.parent / "examples" / "explore"
MACHINE: list[str | Path] = ["-m", EXAMPLE / "base.ini", "--quiet"]
SKIPPED = "50M"  # past the program's start
INPUT_SCALE = 0.25


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def study(
    takt: Path, folder: Path, workload: Workload, instructions: str, flags: list[str]
) -> None:
    trace, report = folder / f"{workload.name}.takt", folder / f"{workload.name}.json"
    part = ["--skip", SKIPPED, "--limit", instructions]
    timed([takt, "trace", "record", *MACHINE, *part, "-o", trace, "--", *workload.argv])
    files: list[str | Path] = ["--factors", EXAMPLE / "factors.ini", "--json", report]
    files += ["--trace", trace, "--store", folder / "runs.db"]
    before = children_seconds()
    seconds = timed([takt, "explore", *MACHINE, "--no-middle", *files, *flags])
    processor_seconds = children_seconds() - before
    found = read_json(report)
    model = found["workloads"][0]
    held = [
        each["runs"] for each in model["rounds"] if each["error_bound"] <= found["wanted_bound"]
    ]
    check = model["check"]
    error = f"{check['rms_error']:.3f} ({check['expected_rms_error']:.3f})" if check else "-"
    print(
        f"{workload.name:10}{found['simulations']:6}{held[0] if held else '-':>12}"
        f"{len(model['terms']):7}{model['error_bound']:8.4f}{error:>24}"
        f"{seconds:8.0f}{processor_seconds:8.0f}",
        flush=True,
    )


def main() -> None:
    parser = argument_parser(__doc__)
    parser.epilog = "Any other flag, such as --method paper, goes to `takt explore`."
    parser.add_argument("--programs", default="gzip,xz,python3", help="of gzip, xz, sort, python3")
    parser.add_argument("--instructions", default="10M", help="in each trace")
    parser.add_argument("--keep", type=Path, help="a folder for the traces, reports and store")
    arguments, flags = parser.parse_known_args()
    print(
        f"{'':10}{'runs':>6}{'bound held':>12}{'terms':>7}{'bound':>8}"
        f"{'fresh error (expected)':>24}{'wall s':>8}{'CPU s':>8}"
    )
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(exist_ok=True)
        for workload in workloads(folder, INPUT_SCALE):
            if workload.name in arguments.programs.split(","):
                study(arguments.takt, folder, workload, arguments.instructions, flags)


if __name__ == "__main__":
    main()
