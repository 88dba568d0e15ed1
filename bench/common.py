"""What the benchmarks share: the workloads, and a way to time a command."""

import argparse
import json
import os
import random
import resource
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

PYTHON_PROGRAM = """
import collections, re, sys
counts = collections.Counter()
for line in open(sys.argv[1]):
    words = re.findall(r"[a-z]+", line)
    for first, second in zip(words, words[1:]):
        counts[first[:3] + " " + second[:3]] += 1
for pair, count in sorted(counts.items(), key=lambda item: (-item[1], item[0]))[:20]:
    print(f"{count:8} {pair}")
"""


PERL_PROGRAM = r"""
while (<>) { $seen{$1 . length}++ while /([a-z]{3})[a-z]*/g; s/(\w+) (\w+)/$2 $1/ }
print "$_ $seen{$_}\n" for (sort { $seen{$b} <=> $seen{$a} or $a cmp $b } keys %seen)[0 .. 19]
"""


@dataclass(frozen=True)
class Workload:
    name: str
    argv: list[str]


def write_text(path: Path, size: int) -> Path:
    """Writes seeded prose-like text, whose word frequencies follow Zipf's law."""
    generator = random.Random(1)
    letters = "etaoinshrdlcumwfgypbvk"
    letter_weights = [1 / (rank + 3) for rank in range(len(letters))]
    words = [
        "".join(generator.choices(letters, letter_weights, k=generator.randint(2, 9)))
        for _ in range(20_000)
    ]
    weights = [1 / (rank + 1) for rank in range(len(words))]
    chosen = generator.choices(words, weights, k=size // 5)
    lines = (" ".join(chosen[start : start + 8]) for start in range(0, len(chosen), 8))
    path.write_text("\n".join(lines)[: size - 1] + "\n")
    return path


def system_program(name: str) -> str:
    """The distribution's own binary, not a version manager's wrapper script."""
    path = shutil.which(name, path=os.defpath) or shutil.which(name)
    if path is None:
        sys.exit(f"{name} is not installed; `make bench` installs what is needed")
    return path


def workloads(folder: Path, scale: float = 1.0) -> list[Workload]:
    """gzip, xz, sort and python3, each of some 400 million instructions times `scale`."""

    def text(name: str, size: int) -> str:
        return str(write_text(folder / f"{name}.txt", int(size * scale)))

    sort = [system_program("sort"), "--parallel=1", "--buffer-size=256M"]
    python = [system_program("python3"), "-I", "-c", PYTHON_PROGRAM]
    return [
        Workload("gzip", [system_program("gzip"), "-c", text("gzip", 2_200_000)]),
        Workload("xz", [system_program("xz"), "-T1", "-c", text("xz", 330_000)]),
        Workload("sort", [*sort, text("sort", 14_000_000)]),
        Workload("python3", [*python, text("python3", 250_000)]),
    ]


def speed_workloads(folder: Path, scale: float = 1.0) -> list[Workload]:
    """Those, and bzip2 and perl."""
    packed = write_text(folder / "bzip2.txt", int(1_200_000 * scale))
    matched = write_text(folder / "perl.txt", int(600_000 * scale))
    return [
        *workloads(folder, scale),
        Workload("bzip2", [system_program("bzip2"), "-c", str(packed)]),
        Workload("perl", [system_program("perl"), "-e", PERL_PROGRAM, str(matched)]),
    ]


def timed(argv: Sequence[str | Path]) -> float:
    """Runs a command with its output discarded, and returns its wall time in seconds."""
    start = time.perf_counter()
    done = subprocess.run(
        argv,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        env={**os.environ, "LC_ALL": "C"},
        check=False,
    )
    seconds = time.perf_counter() - start
    if done.returncode != 0:
        sys.exit(f"{argv[0]} failed:\n{done.stderr.decode(errors='replace')}")
    return seconds


def children_cpu_seconds() -> float:
    """The user and system time so far of the commands that have ended, with their children's."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def read_json(path: Path) -> dict[str, Any]:
    report: dict[str, Any] = json.loads(path.read_text())
    return report


def geometric_mean(values: Iterable[float]) -> float:
    return statistics.geometric_mean(values)


def argument_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    built = Path(__file__).resolve().parent.parent / "build" / "takt"
    parser.add_argument("--takt", type=Path, default=built, help="the takt to measure")
    return parser


def compile_bandwidth(folder: Path) -> Path:
    here = Path(__file__).resolve().parent
    program = folder / "bandwidth"
    timed(["cc", "-O2", f"-I{here.parent}/include", here / "bandwidth.c", "-o", program])
    return program
