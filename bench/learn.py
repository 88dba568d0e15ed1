#!/usr/bin/env python3
"""Learned models: their speed beside the engine's, and how well they follow their teacher.

With no arguments it times the shipped model, and SimNet's C3 beside OpenBLAS's peak.
"""

import ctypes
import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from common import (
    Workload,
    argument_parser,
    geometric_mean,
    read_json,
    system_program,
    timed,
    workloads,
)

FAMILIES = {
    "graph": [],
    "small": ["--family", "small"],
    "small, no engine": ["--family", "small", "--no-engine"],
    "fc2": ["--family", "fc2"],
    "fc3": ["--family", "fc3"],
    "c1": ["--family", "c1"],
    "c3, regression": ["--family", "c3", "--head", "regression"],
    "c3": ["--family", "c3"],
    "rb7": ["--family", "rb7"],
    "lstm2": ["--family", "lstm2"],
    "tx6": ["--family", "tx6"],
}
AS_GEM5 = ["--set", "branch.predictor=bi_mode_gem5", "--set", "isa.cpuid=Conroe"]
PAPERS_C3 = ["--family", "c3", "--width", "128", "--window", "112"]
CHANGES = ["branch.predictor=bimodal", "branch.predictor=tage_lite", "l2.size=128KiB"]
ROB_SIZES = [24, 40, 80, 120]


class Bench:
    def __init__(self, takt: Path, folder: Path) -> None:
        self.takt, self.folder = takt, folder
        self.model = folder / "bench.model"

    def report(self, *words: str | Path) -> dict[str, Any]:
        """Runs a command, and adds its wall time to its JSON as `elapsed`."""
        output = self.folder / "report.json"
        seconds = timed([self.takt, *words, "--json", output])
        return read_json(output) | {"elapsed": seconds}

    def train(self, *words: str | Path) -> dict[str, Any]:
        return self.report("learn", "train", "-o", self.model, *words)

    def evaluate(self, *words: str | Path) -> dict[str, Any]:
        return self.report("learn", "eval", "--model", self.model, *words)

    def record(self, workload: Workload, skip: str, limit: str) -> Path:
        trace = self.folder / f"{workload.name}.takt"
        part = ["--skip", skip, "--limit", limit]
        timed([self.takt, "trace", "record", *part, "-o", trace, "--", *workload.argv])
        return trace


def sgemm_peak() -> float:
    """OpenBLAS's best rate on one thread, in multiplications a second."""
    size, row_major, as_it_is = 1024, 101, 111
    blas = ctypes.CDLL("libopenblas.so.0")
    blas.openblas_set_num_threads(1)
    left, right, product = ((ctypes.c_float * size**2)(*[0.5] * size**2) for _ in range(3))
    shape, one = (row_major, as_it_is, as_it_is, size, size, size), ctypes.c_float(1)
    times = []
    for _ in range(20):
        start = time.perf_counter()
        blas.cblas_sgemm(*shape, one, left, size, right, size, one, product, size)
        times.append(time.perf_counter() - start)
    return size**3 / min(times)


def compare_speed(bench: Bench) -> None:
    print("takt run --trace, with the model gem5-o3 and with the engine: M instructions a second")
    print(f"{'':10}{'model':>8}{'engine':>8}{'ratio':>8}")
    traces, rates = [], []
    for workload in workloads(bench.folder, 0.25):
        traces.append(bench.record(workload, "50M", "20M"))
        runs = (
            bench.report("run", *flags, "--trace", traces[-1])
            for flags in (["--model", "gem5-o3"], ["-m", "o3-small"])
        )
        model, engine = (run["instructions"] / run["elapsed"] / 1e6 for run in runs)
        rates.append((model, model / engine))
        print(f"{workload.name:10}{model:8.2f}{engine:8.1f}{model / engine:8.3f}", flush=True)
    model, ratio = (geometric_mean(column) for column in zip(*rates, strict=True))
    print(f"geometric mean: {model:.2f} M a second, {ratio:.3f} of the engine's")

    # Its accuracy does not matter here, and contexts that it had met before are not counted.
    bench.train(*PAPERS_C3, "--limit", "5000", "--samples", "1000", "--validations", "1", traces[0])
    part: list[str | Path] = ["-j", "1", "--sub-trace", "1000", "--limit", "32000"]
    found = bench.evaluate(*part, traces[0])
    run = bench.report("run", "--model", bench.model, *part, "--trace", traces[0])
    each = found["model"]["multiplications"]
    rate, peak = found["network_runs"] * each / run["wall_seconds"], sgemm_peak()
    print(
        f"the paper's C3, {each / 1e6:.1f} M multiplications, on one thread: {rate / 1e9:.1f} G a "
        f"second, {rate / peak:.0%} of sgemm's {peak / 1e9:.1f}"
    )


def fitted_engine_error(evaluation: dict[str, Any]) -> float:
    """The mean CPI error, in per cent, of the fitted engine that a model's network corrects."""
    ratios = [each["engine_cpi"] / each["teacher_cpi"] for each in evaluation["traces"]]
    return 100 * statistics.mean(abs(float(ratio) - 1) for ratio in ratios)


def compare_families(bench: Bench, recordings: Path, names: list[str], samples: str) -> None:
    train, test = (sorted((recordings / part).glob("*.csv*")) for part in ("train", "test"))
    if not train or not test:
        sys.exit(f"{recordings} needs timed traces in train/ and in test/")
    print(
        f"{'':18}{'mult.':>9}{'fetch':>7}{'exec.':>7}{'store':>7}{'CPI':>7}{'k/s':>7}{'train s':>9}"
    )
    for name in names:
        has_window = not name.startswith(("graph", "small"))
        flags = [*FAMILIES[name], *AS_GEM5, *(["--samples", samples] if has_window else [])]
        seconds = bench.train(*flags, *train)["elapsed"]
        found = bench.evaluate(*test)
        errors = [*found["latency_errors"].values(), found["mean_error"]]
        print(
            f"{name:18}{found['model']['multiplications']:9}",
            *(f"{error:6.1f}" for error in errors),
            f"{found['instructions'] / found['elapsed'] / 1e3:6.0f}{seconds:9.0f}",
            flush=True,
        )
        if found["model"]["sees_engine"]:
            print(f"{'  with no network':48} {fitted_engine_error(found):6.1f}", flush=True)


def other_workloads(folder: Path) -> list[Workload]:
    """Programs unlike those of `workloads`, on the text that it wrote."""
    text = str(folder / "sort.txt")
    counting = "for (split) { $n{$_}++ } END { print scalar keys %n }"
    query = (
        "create table t(a primary key, b); with recursive n(i) as (select 1 union all select i + 1 "
        "from n where i < 100000) insert into t select i * 7919 % 100003, hex(i) from n"
    )
    return [
        Workload("perl", [system_program("perl"), "-ne", counting, text]),
        Workload("sed", [system_program("sed"), "-E", "s/([aeiou])+t/\\1/g", text]),
        Workload("sqlite3", [system_program("sqlite3"), ":memory:", query]),
        Workload("zstd", [system_program("zstd"), "--single-thread", "-9", "-c", text]),
    ]


def study_engine(bench: Bench) -> None:
    def show(label: str, *flags: str) -> None:
        traces = bench.evaluate(*flags, *unseen)["traces"]
        pairs = (f"{each['cpi']:.3f}/{each['teacher_cpi']:.3f}" for each in traces)
        error = sum(abs(each["error"]) for each in traces) / len(traces)
        print(f"{label:28}", *pairs, f"mean error {error:.1f}%", flush=True)

    seen = [bench.record(each, "30M", "3M") for each in workloads(bench.folder, 0.25)]
    unseen = [bench.record(each, "30M", "3M") for each in other_workloads(bench.folder)]
    print("CPI by the model, then by the engine that taught it:", *(path.stem for path in unseen))
    bench.train(*FAMILIES["small"], *seen)
    show("o3-small")
    for change in CHANGES:
        show(change, "--set", change)
    sizes = "core.rob=" + ",".join(map(str, ROB_SIZES))
    bench.train(*FAMILIES["small"], "--input", sizes, "--limit", "750k", *seen)
    for size in (24, 60, 120):
        show(f"core.rob={size}, an input", "--set", f"core.rob={size}")


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--engine", action="store_true", help="let takt's engine teach")
    parser.add_argument("--recordings", type=Path, help="compare families on its train/ and test/")
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--samples", default="1M", help="that each of SimNet's families learns")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(arguments.takt, Path(folder))
        if arguments.recordings:
            compare_families(bench, arguments.recordings, arguments.families, arguments.samples)
        elif arguments.engine:
            study_engine(bench)
        else:
            compare_speed(bench)


if __name__ == "__main__":
    main()
