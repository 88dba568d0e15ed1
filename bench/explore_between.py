#!/usr/bin/env python3
"""How well `takt explore predict` does between the levels, on configurations that no study ran."""

import math
import random
import statistics
import tempfile
from pathlib import Path
from typing import Any

from common import Workload, argument_parser, read_json, timed, workloads

VALUES = {
    "core.rob": range(24, 193),
    "core.iq": range(8, 65),
    "core.dispatch_width": range(2, 7),
    "l1d.size": range(8 << 10, 65 << 10, 2 << 10),
    "l1d.latency": range(2, 7),
    "l2.size": range(64 << 10, 1025 << 10, 32 << 10),
    "l2.latency": range(10, 31),
    "dram.latency": range(100, 301),
}
CONFIGURATIONS = 50


def measure(takt: Path, folder: Path, workload: Workload) -> None:
    trace, factors = folder / "trace.takt", folder / "factors.ini"
    study, output = folder / "study.json", folder / "output.json"

    def report(*words: str | Path) -> dict[str, Any]:
        timed([takt, *words, "-q", "--json", output])
        return read_json(output)

    part = ["--skip", "50M", "--limit", "1M"]
    timed([takt, "trace", "record", *part, "-o", trace, "--", *workload.argv])
    factors.write_text("".join(f"[{k}]\nlow={v[0]}\nhigh={v[-1]}\n" for k, v in VALUES.items()))
    found = report("explore", "--factors", factors, "--trace", trace, "--store", folder / "runs.db")
    study.write_text(output.read_text())
    own = found["workloads"][0]["between"]
    generator, errors, widths, inside = random.Random(1), [], [], 0
    for _ in range(CONFIGURATIONS):
        settings = [f"{key}={generator.choice(values)}" for key, values in VALUES.items()]
        cpi = report("run", "--trace", trace, *(f"--set={each}" for each in settings))["cpi"]
        said = report("explore", "predict", study, *settings)
        errors.append(abs(said["predicted"] / cpi - 1))
        widths.append((said["high"] - said["low"]) / 2 / cpi)
        inside += said["low"] <= cpi <= said["high"]
    gain = own["straight_rms_error"] / own["rms_error"] if own["rms_error"] else math.inf
    print(
        f"| {workload.name} | {found['simulations']} + {own['runs']} "
        f"| {statistics.mean(errors):.1%} | {statistics.mean(widths):.1%} "
        f"| {inside} of {CONFIGURATIONS} | {gain:.1f} |",
        flush=True,
    )


def main() -> None:
    arguments = argument_parser(__doc__).parse_args()
    print(
        "| program | runs | mean error | interval | inside it | straight lines' error / its own |"
    )
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    with tempfile.TemporaryDirectory() as scratch:
        for workload in workloads(Path(scratch), 0.25):
            measure(arguments.takt, Path(scratch), workload)


if __name__ == "__main__":
    main()
