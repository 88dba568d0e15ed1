#!/usr/bin/env python3
"""takt tune on measured blocks, from a random table or from llvm-mca's own, beside plain baselines.

From a random table, the baseline is tune's search with no surrogate. It ends before the budget of
simulations is spent, so it also gets the best of its seeds, as judged on the validation blocks.
"""

import statistics
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from common import argument_parser, read_json, timed

Report = dict[str, Any]
PROCESSORS = ["haswell", "skylake", "ivybridge"]
STUDIES = ["llvm-mca", "engine", "mca-like"]
MAX_PASSES = "64"


@dataclass(frozen=True)
class Study:
    takt: Path
    machine: str
    train: Path
    test: Path
    folder: Path

    def report(self, command: str, *words: str | Path) -> Report:
        path = self.folder / "report.json"
        seconds = timed([self.takt, command, "-m", self.machine, *words, "--json", path])
        return read_json(path) | {"seconds": seconds}

    def tune(self, *words: str) -> Report:
        output = self.folder / "tuned.ini"
        return self.report("tune", *words, "--train", self.train, "--test", self.test, "-o", output)


def simulations(report: Report) -> int:
    return int(max(each["simulations"] for each in report["stages"] if each["kind"] != "baseline"))


def last_kept(report: Report, budget: int) -> Report:
    """The last stage that was kept before the budget ran out."""
    stages: list[Report] = report["stages"]
    return [each for each in stages if not each["dropped"] and each["simulations"] <= budget][-1]


def show(name: str, errors: list[float]) -> None:
    each = " ".join(f"{error:7.2f}" for error in errors)
    print(f"  {name:34} {statistics.mean(errors):7.2f}%   {each}", flush=True)


def from_random_table(study: Study, seeds: range, wants_black_box: bool) -> None:
    def tune(*words: str) -> list[Report]:
        return [study.tune("--start", "random", "--seed", str(seed), *words) for seed in seeds]

    wholes = tune(*(["--baseline"] if wants_black_box else []))
    alones = tune("--rounds", "0", "--passes", MAX_PASSES)
    ends = [last_kept(a, simulations(whole)) for a, whole in zip(alones, wholes, strict=True)]
    for name, reports in ("takt tune", wholes), ("search alone", alones):
        spent = statistics.mean(map(simulations, reports))
        seconds = statistics.mean(each["seconds"] for each in reports)
        print(f"  {name} takes {spent:,.0f} simulations and {seconds:.0f} s")
    show("start", [each["test"]["before"] for each in wholes])
    show("one round", [each["stages"][1]["test"] for each in wholes])
    show("its surrogate's own", [each["stages"][1]["surrogate_error"] for each in wholes])
    show("takt tune", [each["test"]["after"] for each in wholes])
    show("search alone", [each["test"] for each in ends])
    show("search alone, its best seed", [min(ends, key=lambda each: each["validation"])["test"]])
    if wants_black_box:
        show("black-box search", [each["stages"][-1]["test"] for each in wholes])
    own = study.report("block", "--csv", study.test)["accuracy"]["overall"]["error"]
    show("the machine's own table", [own])


def from_llvm_mca(study: Study) -> None:
    report = study.tune("--simulator", "llvm-mca")
    print(f"  {report['seconds']:.0f} s; flags: {report['flags']['words']}")
    show("start", [report["test"]["before"]])
    show("latencies", [report["test"]["after"]])
    show("flags", [report["flags"]["before"]])
    show("both", [report["flags"]["after"]])


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("timings", type=Path, help="a folder with CPU-train.csv and CPU-test.csv")
    parser.add_argument("--processors", nargs="+", default=PROCESSORS)
    parser.add_argument("--studies", nargs="+", choices=[*STUDIES, "sim-like"], default=STUDIES)
    parser.add_argument("--seeds", type=int, default=3, help="how many random tables")
    parser.add_argument("--black-box", action="store_true", help="also run tune's --baseline")
    arguments = parser.parse_args()
    for name in arguments.studies:
        for processor in arguments.processors:
            print(f"{name} on {processor}: test errors, the mean and then each seed's")
            train, test = (arguments.timings / f"{processor}-{s}.csv" for s in ("train", "test"))
            machine = name if name.endswith("-like") else processor
            with tempfile.TemporaryDirectory() as folder:
                study = Study(arguments.takt, machine, train, test, Path(folder))
                if name == "llvm-mca":
                    from_llvm_mca(study)
                else:
                    from_random_table(study, range(1, arguments.seeds + 1), arguments.black_box)


if __name__ == "__main__":
    main()
