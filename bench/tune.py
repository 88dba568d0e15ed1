#!/usr/bin/env python3
"""takt tune on measured blocks: what each stage gains from a random table, or from llvm-mca's own.

The baselines are the machine's own table, tune's search with no surrogate, and a black-box search.
Neither search gets more simulations than tune took.
"""

import tempfile
from pathlib import Path
from typing import Any

from common import argument_parser, read_json, timed

PROCESSORS = ["haswell", "skylake", "ivybridge"]
STUDIES = {
    "mca-like": ["-m", "mca-like", "--start", "random"],
    "sim-like": ["-m", "sim-like", "--start", "random"],
    "engine": ["-m", "{processor}", "--start", "random"],
    "llvm-mca": ["-m", "{processor}", "--simulator", "llvm-mca"],
}
MAX_PASSES = "64"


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


def simulations(report: dict[str, Any]) -> int:
    return int(max(each["simulations"] for each in report["stages"] if each["kind"] != "baseline"))


def error_within(report: dict[str, Any], budget: int) -> float:
    """The test error of the last table that was kept before the budget ran out."""
    stages = report["stages"]
    kept = [each for each in stages if not each["dropped"] and each["simulations"] <= budget]
    return float(kept[-1]["test"])


def run_study(takt: Path, study: str, processor: str, timings: Path, folder: Path) -> None:
    report = folder / "report.json"
    flags = [flag.format(processor=processor) for flag in STUDIES[study]]
    train, test = (timings / f"{processor}-{part}.csv" for part in ("train", "test"))

    def tune(*words: str) -> dict[str, Any]:
        files: list[str | Path] = ["--train", train, "--test", test, "-o", folder / "tuned.ini"]
        seconds = timed([takt, "tune", *words, *files, "--json", report])
        return read_json(report) | {"seconds": seconds}

    whole = tune(*flags, *(["--baseline"] if study == "mca-like" else []))
    budget, tau = simulations(whole), whole["test"]["tau_after"]
    print(
        f"{study} on {processor}: {whole['seconds']:.0f} s, {budget:,} simulations, tau {tau:.3f}"
    )
    errors = milestones(whole)
    alone = tune(*flags, "--rounds", "0", "--passes", MAX_PASSES)
    errors["search with no surrogate"] = error_within(alone, budget)
    if study != "llvm-mca":  # which starts from its own table
        timed([takt, "block", *flags[:2], "--csv", test, "--json", report])
        errors["the machine's own table"] = read_json(report)["accuracy"]["overall"]["error"]
    for name, error in errors.items():
        print(f"  {name:32} {error:6.2f}%")
    print(f"  with no surrogate, search ends after {simulations(alone):,} simulations", flush=True)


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
