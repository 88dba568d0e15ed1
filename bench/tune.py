#!/usr/bin/env python3
"""takt tune on measured blocks: what each stage gains from a random table, beside a black-box
search on the same budget; and the real llvm-mca with learned latencies, beside its own."""

import tempfile
from pathlib import Path
from typing import Any

from common import argument_parser, read_json, timed

PROCESSORS = ["haswell", "skylake", "ivybridge"]
STUDIES = {
    "mca-like": ["-m", "mca-like", "--start", "random", "--baseline"],
    "sim-like": ["-m", "sim-like", "--start", "random"],
    "engine": ["-m", "{processor}", "--start", "random"],
    "llvm-mca": ["-m", "{processor}", "--simulator", "llvm-mca"],
}


def milestones(report: dict[str, Any]) -> dict[str, float]:
    """Test errors, in per cent."""

    def errors(kind: str) -> list[float]:
        stages = report["stages"]
        return [each["test"] for each in stages if each["kind"] == kind and not each["dropped"]]

    first_round = report["stages"][1]
    found = {
        "start": report["test"]["before"],
        "one round": first_round["test"],
        "its surrogate's own": first_round["surrogate_error"],
        "all rounds": (errors("start") + errors("surrogate"))[-1],
        "search": report["test"]["after"],
    }
    budgets = ["baseline on one round's budget", "baseline on the whole"]
    return found | dict(zip(budgets, errors("baseline"), strict=False))


def run_study(takt: Path, study: str, processor: str, timings: Path, folder: Path) -> None:
    report = folder / "report.json"
    flags = [flag.format(processor=processor) for flag in STUDIES[study]]
    for part in ("train", "test"):
        flags += [f"--{part}", str(timings / f"{processor}-{part}.csv")]
    seconds = timed([takt, "tune", *flags, "-o", folder / "tuned.ini", "--json", report])
    results = read_json(report)
    print(f"{study} on {processor}: {seconds:.0f} s, tau {results['test']['tau_after']:.3f}")
    for name, error in milestones(results).items():
        print(f"  {name:32} {error:6.2f}%", flush=True)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("timings", type=Path, help="a folder with CPU-train.csv and CPU-test.csv")
    parser.add_argument("--processors", nargs="+", default=PROCESSORS)
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    arguments = parser.parse_args()
    for study in arguments.studies:
        for processor in arguments.processors:
            with tempfile.TemporaryDirectory() as folder:
                run_study(arguments.takt, study, processor, arguments.timings, Path(folder))


if __name__ == "__main__":
    main()
