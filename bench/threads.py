#!/usr/bin/env python3
"""Threads: times beside hand-worked ones, speed and memory on many cores, and repeatability.

With --programs, it also runs OpenMP programs that time themselves, as GAP's and NPB's do. The file
has a command on each line. With --host, their speed-up on two threads is set beside this host's.
"""

import os
import re
import shlex
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from common import argument_parser, read_json, timed

KERNELS = Path(__file__).resolve().parent.parent / "tests" / "programs" / "together.c"
UNIT = 30_000  # cycles of the kernels' unit of work, on skylake
HOST_RUNS, REPEATS = 15, 5

# Each kernel's rounds, and its units of time on so many cores.
BY_HAND: dict[str, tuple[int, Callable[[int], float]]] = {
    "serial": (1024, lambda cores: 1024 / cores + 256),
    "mutex": (256, lambda cores: max(2560 / cores + 2 * (cores - 1), 8 + 512)),
    "ticket": (256, lambda cores: max(2560 / cores + 2 * (cores - 1), 8 + 512)),
    "barrier": (16, lambda cores: 16 * 15),
    "spin": (16, lambda cores: 16 * 15),
}


@dataclass(frozen=True)
class Bench:
    takt: Path
    folder: Path

    def command(self, argv: list[str], *flags: str) -> list[str]:
        return [
            str(self.takt),
            "run",
            "--quiet",
            f"--json={self.folder}/run.json",
            *flags,
            "--",
            *argv,
        ]

    def report(self, argv: list[str], *flags: str) -> dict[str, Any]:
        timed(self.command(argv, *flags))
        return read_json(self.folder / "run.json")

    def kernel(self, kind: str, threads: int, rounds: int) -> list[str]:
        return [str(self.folder / "together"), kind, str(threads), str(rounds)]


def on(cores: int) -> str:
    return f"--set=system.cores={cores}"


def measure_by_hand(bench: Bench) -> None:
    def units(kind: str, cores: int, rounds: int) -> float:
        report = bench.report(bench.kernel(kind, cores, rounds), on(cores))
        return float(report["elapsed_seconds"] * report["ghz"] * 1e9 / UNIT)

    start, counts = units("serial", 1, 0), [1, 4, 16, 64]
    print(f"{'cores':10}" + "".join(f"{cores:8}" for cores in counts))
    for kind, (rounds, expected) in BY_HAND.items():
        errors = ((units(kind, cores, rounds) - start) / expected(cores) - 1 for cores in counts)
        print(f"{kind:10}" + "".join(f"{error:+8.1%}" for error in errors), flush=True)


def measure_speed(bench: Bench, name: str, argv: list[str]) -> None:
    """Rounds of spinning are not simulated one by one, so they are not counted here."""

    def rate(cores: int) -> float:
        report = bench.report(argv, on(cores))
        work = sum(
            each["instructions"] for each in report["functions"] if "libgomp" not in each["module"]
        )
        return float(work / report["wall_seconds"] / 1e6)

    one, sixteen = rate(1), rate(16)
    print(
        f"{name:10}{one:6.1f} and {sixteen:5.1f} MIPS on 1 and 16 cores: {sixteen / one:.0%}",
        flush=True,
    )


def measure_memory(bench: Bench) -> None:
    command = bench.command(bench.kernel("barrier", 256, 2), on(256))
    _, _, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    print(f"256 cores: the largest process takes {usage.ru_maxrss >> 10} MiB", flush=True)


def check_repeats(bench: Bench, name: str, argv: list[str]) -> None:
    """The first runs are on an idle host, and the others beside a busy loop for each core."""
    cycles = [bench.report(argv, "--clock=simulated")["cycles"] for _ in range(REPEATS // 2)]
    load = [
        subprocess.Popen([sys.executable, "-c", "while True: pass"])
        for _ in os.sched_getaffinity(0)
    ]
    try:
        cycles += [
            bench.report(argv, "--clock=simulated")["cycles"] for _ in range(REPEATS - len(cycles))
        ]
    finally:
        for process in load:
            process.kill()
    print(f"{name:10}{len(set(cycles))} different count of cycles in {REPEATS} runs", flush=True)


def own_time(argv: list[str], threads: int) -> float:
    """In the program's own units."""
    environment = {**os.environ, "OMP_NUM_THREADS": str(threads)}
    printed = subprocess.check_output(argv, env=environment, text=True)
    if rate := re.search(r"Mop/s total\s*=\s*([\d.]+)", printed):
        return 1 / float(rate[1])
    return min(map(float, re.findall(r"Trial Time:\s*([\d.]+)", printed)))


def measure_host(bench: Bench, machine: str, programs: dict[str, list[str]]) -> None:
    errors, naive = [], []
    for name, argv in programs.items():
        one, two = (min(own_time(argv, threads) for _ in range(HOST_RUNS)) for threads in (1, 2))
        simulated = bench.command(argv, f"--machine={machine}", "--clock=simulated")
        real, predicted = one / two, own_time(simulated, 1) / own_time(simulated, 2)
        errors.append(abs(predicted / real - 1))
        naive.append(abs(2 / real - 1))
        print(f"{name:10} speed-up {real:.2f} on the host, and {predicted:.2f} in takt", flush=True)
    if errors:
        print(
            f"mean error {statistics.mean(errors):.1%}; always 2 has {statistics.mean(naive):.1%}"
        )
    kinds = ("false", "apart")
    shared, apart = (
        statistics.median(timed(bench.kernel(kind, 2, 20_000_000)) for _ in range(HOST_RUNS))
        for kind in kinds
    )
    ours = [
        bench.report(bench.kernel(kind, 2, 2_000_000), f"--machine={machine}")["elapsed_seconds"]
        for kind in kinds
    ]
    print(f"false sharing: {shared / apart:.2f} on the host, and {ours[0] / ours[1]:.2f} in takt")


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--programs", type=Path)
    parser.add_argument("--host", metavar="MACHINE", help="that of `takt calibrate`")
    studies = ["hand", "speed", "repeats"]
    parser.add_argument("--studies", nargs="*", choices=studies, default=studies)
    arguments = parser.parse_args()
    lines = arguments.programs.read_text().splitlines() if arguments.programs else []
    programs = {Path(argv[0]).name: argv for argv in map(shlex.split, lines) if argv}
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(arguments.takt, Path(folder))
        timed(["cc", "-O2", "-D_GNU_SOURCE", "-pthread", KERNELS, "-o", f"{folder}/together"])
        if "hand" in arguments.studies:
            measure_by_hand(bench)
        if "speed" in arguments.studies:
            for name, argv in ({"serial": bench.kernel("serial", 0, 4096)} | programs).items():
                measure_speed(bench, name, argv)
            measure_memory(bench)
        for name, argv in programs.items() if "repeats" in arguments.studies else []:
            check_repeats(bench, name, argv)
        if arguments.host:
            measure_host(bench, arguments.host, programs)


if __name__ == "__main__":
    main()
