#!/usr/bin/env python3
"""Sets `takt run --sample` beside the full simulation and the program alone, on long runs.

The full simulations take about three hours. With --keep, they are made once, and a stopped run goes
on where it was.
"""

import os
import statistics
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from common import (
    PYTHON_PROGRAM,
    Workload,
    argument_parser,
    geometric_mean,
    read_json,
    system_program,
    timed,
    write_text,
)
from programs import write_graph, write_sound, write_source
from run import peak_mebibytes

# The other programs shaped the method.
HELD_OUT = ("lua5.4", "mawk", "sfdp", "clang-19")

CHANGES = {
    "base": "core.rob=224",
    "l3": "l3.size=16MiB",
    "l2": "l2.size=512KiB",
    "rob": "core.rob=448",
}

KMEANS = """
import numpy as np
points = np.random.default_rng(1).normal(size=(40000, 8))
centres = points[:24]
for _ in range(27):
    weights = np.exp(-np.stack([((points - centre) ** 2).sum(1) for centre in centres], 1))
    weights /= weights.sum(1, keepdims=True)
    centres = np.einsum("pk,pd->kd", weights, points) / weights.sum(0)[:, None]
print(centres.sum())
"""
ROWS_IN_JQ = """
[range(235000) | {k: (. * 7919 % 5003), v: (. * 31 % 9973 | sqrt)}]
| group_by(.k) | map(map(.v) | add) | max
"""
# Lua hashes strings by the time of day, so the loops look nothing up by name.
PATHS_IN_LUA = """
local ipairs, next, insert, huge = ipairs, next, table.insert, math.huge
local size, grid, total = 300, {}, 0
math.randomseed(1)
for i = 1, size * size do grid[i] = {math.random(9)} end
for start = 1, 18 do
  local distance, buckets, at = {[start] = 0}, {[0] = {start}}, 0
  while next(buckets) do
    for _, cell in ipairs(buckets[at] or {}) do
      for _, step in ipairs({1, -1, size, -size}) do
        local far = grid[cell + step] and at + grid[cell + step][1]
        if far and far < (distance[cell + step] or huge) then
          distance[cell + step], buckets[far] = far, buckets[far] or {}
          insert(buckets[far], cell + step)
        end
      end
    end
    buckets[at], at = nil, at + 1
  end
  total = total + distance[size * size]
end
print(total)
"""
TRIPLES_IN_AWK = """
{ for (i = 3; i <= NF; i++) seen[$(i - 2) " " $(i - 1) " " $i]++ }
END { for (triple in seen) repeated += seen[triple] > 1; print repeated }
"""
ENDLESS_LUA = """
local function tree(depth) return depth == 0 and {} or {tree(depth - 1), tree(depth - 1)} end
while true do tree(15) end
"""

Report = dict[str, Any]


def programs(folder: Path) -> list[Workload]:
    """Each runs a little over ten billion instructions."""

    def text(name: str, size: int) -> str:
        path = folder / f"{name}.txt"
        return str(path if path.exists() else write_text(path, size))

    def workload(name: str, *arguments: str | Path) -> Workload:
        return Workload(name, [system_program(name), *map(str, arguments)])

    sound = folder / "sound.wav"
    if not sound.exists():
        write_sound(sound, 6_500_000)
    compiler = subprocess.check_output(["gcc", "-print-prog-name=cc1"], text=True).strip()
    source = write_source(folder / "source.c", 260)
    edges = write_graph(folder / "edges.txt", 6000).read_text().replace(" ", " -- ")
    graph = folder / "graph.dot"
    graph.write_text(f"graph {{\n{edges}}}\n")
    functions = write_source(folder / "functions.c", 480)
    one_thread = [system_program("env"), "OPENBLAS_NUM_THREADS=1"]
    return [
        workload("xz", "-T1", "-c", text("xz", 6_000_000)),
        workload("python3", "-I", "-c", PYTHON_PROGRAM, text("python3", 7_400_000)),
        workload("sort", "--parallel=1", "--buffer-size=1G", text("sort", 310_000_000)),
        workload("lame", "--quiet", sound, "-"),
        workload("zstd", "-16", "--single-thread", "--no-asyncio", "-c", text("zstd", 7_800_000)),
        Workload("cc1", [compiler, "-quiet", "-O2", str(source), "-o", "/dev/null"]),
        workload("jq", "-n", ROWS_IN_JQ),
        Workload("kmeans", [*one_thread, system_program("python3"), "-I", "-c", KMEANS]),
        workload("lua5.4", "-e", PATHS_IN_LUA),
        workload("mawk", TRIPLES_IN_AWK, text("mawk", 37_500_000)),
        workload("sfdp", "-Tplain", "-Gstart=1", "-Nshape=point", graph),
        workload("clang-19", "-O2", "-S", functions, "-o", "/dev/null"),
    ]


def simulate(takt: Path, program: Workload, path: Path, *flags: str) -> Report:
    """Under one plain environment, so that every run has the same stream."""
    command: list[str | Path] = [takt, "run", "-m", "skylake", "-q", "--json", path, *flags, "--"]
    subprocess.run(
        [*command, *program.argv],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        env={"LC_ALL": "C"},
        check=True,
    )
    return read_json(path)


def full_run(takt: Path, folder: Path, program: Workload, change: str) -> Report:
    path = folder / f"{program.name}.{change}.json"
    if path.exists() and read_json(path)["ending"] == "ended":
        return read_json(path)
    return simulate(takt, program, path, "-j", "1", "--set", CHANGES[change])


def estimate(takt: Path, folder: Path, program: Workload, change: str, seed: int) -> Report:
    flags = ["--sample", f"--seed={seed}", "--set", CHANGES[change]]
    return simulate(takt, program, folder / "estimate.json", *flags)


def set_of(program: Workload) -> str:
    return "held out" if program.name in HELD_OUT else "development"


def compare_cycles(takt: Path, folder: Path, chosen: list[Workload], seeds: int) -> None:
    """A seed also places pages in memory. The full run has seed 0, so that adds to the errors."""
    print(f"\nCycles beside the full simulation's, over {seeds} seeds\n")
    print("| program | set | instructions | mean error | worst | bias | interval | holds |")
    print("| --- | --- | ---: | ---: | ---: | ---: | ---: | ---: |")
    for program in chosen:
        full = full_run(takt, folder, program, "base")
        runs = [estimate(takt, folder, program, "base", seed) for seed in range(seeds)]
        errors = [100 * (run["cycles"] / full["cycles"] - 1) for run in runs]
        bounds = [(run["estimate"]["cycles_low"], run["estimate"]["cycles_high"]) for run in runs]
        width = statistics.mean(50 * (high - low) / full["cycles"] for low, high in bounds)
        held = sum(low <= full["cycles"] <= high for low, high in bounds)
        print(
            f"| {program.name} | {set_of(program)} | {full['instructions'] / 1e9:.1f}G "
            f"| {statistics.mean(map(abs, errors)):.2f}% | {max(errors, key=abs):+.2f}% "
            f"| {statistics.mean(errors):+.2f}% | ±{width:.1f}% | {held} of {seeds} |",
            flush=True,
        )


def compare_gains(takt: Path, folder: Path, chosen: list[Workload]) -> None:
    changes = [change for change in CHANGES if change != "base"]
    print("\nThe speed-up from doubling a structure: sampled, then in full\n")
    print(f"| program | {' | '.join(changes)} |\n| --- |{' ---: |' * len(changes)}")
    for program in chosen:
        sampled = {each: estimate(takt, folder, program, each, 0)["cycles"] for each in CHANGES}
        full = {each: full_run(takt, folder, program, each)["cycles"] for each in CHANGES}
        cells = [
            ", ".join(f"{100 * (run['base'] / run[each] - 1):.1f}%" for run in (sampled, full))
            for each in changes
        ]
        print(f"| {program.name} | {' | '.join(cells)} |", flush=True)


def compare_times(takt: Path, chosen: list[Workload]) -> None:
    print("\nWall seconds, best of two\n\n| program | alone | `--sample` | ratio |")
    print("| --- | ---: | ---: | ---: |")
    ratios = []
    for program in chosen:
        command: list[str | Path] = [takt, "run", "--sample", "--", *program.argv]
        pairs = [(timed(program.argv), timed(command)) for _ in range(2)]
        alone, ours = (min(column) for column in zip(*pairs, strict=True))
        ratios.append(ours / alone)
        print(f"| {program.name} | {alone:.2f} | {ours:.2f} | {ratios[-1]:.2f} |", flush=True)
    print(f"| geometric mean | | | {geometric_mean(ratios):.2f} |")


def compare_memory(takt: Path) -> None:
    print("\ntakt's peak memory, on a Lua script\n\n| instructions | MiB |\n| ---: | ---: |")
    endless = Workload("lua", [system_program("lua5.4"), "-e", ENDLESS_LUA])
    for limit in ("10G", "100G"):
        print(f"| {limit} | {peak_mebibytes(takt, endless, '--sample', '--limit', limit):.1f} |")


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--keep", type=Path, help="a folder for the inputs and the full results")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--programs", nargs="+", help="only these")
    parts = ["times", "memory", "cycles", "gains"]
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    arguments = parser.parse_args()
    takt = arguments.takt
    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.keep or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        chosen = [p for p in programs(folder) if p.name in (arguments.programs or [p.name])]
        if "times" in arguments.parts:
            compare_times(takt, chosen)
        if "memory" in arguments.parts:
            compare_memory(takt)
        changes = list(CHANGES) if "gains" in arguments.parts else []
        jobs = [(program, change) for change in changes for program in chosen]
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            list(pool.map(lambda job: full_run(takt, folder, *job), jobs))
        if "cycles" in arguments.parts:
            compare_cycles(takt, folder, chosen, arguments.seeds)
        if "gains" in arguments.parts:
            compare_gains(takt, folder, chosen)


if __name__ == "__main__":
    main()
