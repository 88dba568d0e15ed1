"""The figures of `takt ir`: accuracy beside `takt run`, the accelerators, speed and memory.

Each line of a list of kernels has a name, a function, clang's files and flags, and after -- the
program's arguments. Without a list, takt's own kernels are measured.
"""

import json
import os
import shlex
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from common import argument_parser, geometric_mean, timed

EXAMPLES = Path(__file__).resolve().parent.parent / "examples" / "ir"
GEMM_FILES = [str(EXAMPLES / "gemm.c"), str(EXAMPLES / "main.c")]
OWN_FUNCTIONS = "saxpy blur dot histogram checksum search walk queens nbody distance"
SWITCHES = ["fold_addresses", "free_casts", "fuse", "spills", "fetch"]
ACCELERATORS = ["cca", "simd", "beret", "dyser", "chainsaw", "simt"]
ALWAYS = ["--set", "accel.must_gain=off"]


@dataclass(frozen=True)
class Kernel:
    name: str
    function: str
    words: list[str]
    arguments: list[str]

    def operands(self) -> list[str]:
        files = [word for word in self.words if not word.startswith("-")]
        cflags = shlex.join(word for word in self.words if word.startswith("-"))
        return ["--function", self.function, f"--cflags={cflags}", *files, "--", *self.arguments]


def read_kernels(path: Path | None) -> list[Kernel]:
    if path is None:
        files = [str(EXAMPLES / "kernels.c"), str(EXAMPLES / "kernels_main.c")]
        return [Kernel(name, name, files, [name]) for name in OWN_FUNCTIONS.split()]
    kernels = []
    for line in path.read_text().splitlines():
        name, function, *rest = [*shlex.split(line), "--"]
        end = rest.index("--")
        kernels.append(Kernel(name, function, rest[:end], rest[end + 1 : -1]))
    return kernels


class Bench:
    def __init__(self, takt: Path, machine: str, folder: Path) -> None:
        self.takt = takt.resolve()
        self.machine = machine
        self.folder = folder

    def report(self, command: str, *words: str | Path) -> dict[str, Any]:
        path = self.folder / "report.json"
        path.unlink(missing_ok=True)
        flags = ["-m", self.machine, "-q", "--json", str(path)]
        argv = [str(self.takt), *command.split(), *flags, *map(str, words)]
        done = subprocess.run(
            argv,
            cwd=self.folder,
            capture_output=True,
            text=True,
            check=False,
            stdin=subprocess.DEVNULL,
        )
        found: dict[str, Any] = json.loads(path.read_text()) if path.exists() else {}
        if not found or found.get("verified") is False:
            sys.exit(f"takt {command} failed:\n{done.stderr}")
        return found

    def trace(self, kernel: Kernel, ending: str = "", *flags: str) -> Path:
        path = self.folder / f"{kernel.name}{ending}"
        self.report("ir trace", "-o", path, *flags, *kernel.operands())
        return path

    def native(self, kernel: Kernel) -> dict[str, Any]:
        program = self.folder / "native"
        timed(["clang-19", "-O2", "-w", *kernel.words, "-lm", "-o", program])
        return self.report("run", "--function", kernel.function, "--", program, *kernel.arguments)

    def cycles(self, trace: Path, *flags: str) -> int:
        return int(self.report("ir replay", *flags, trace)["function_cycles"])


def measure_accuracy(bench: Bench, kernels: list[Kernel]) -> list[Path]:
    print("| kernel | `takt run`, cycles | replay | whole program | no corrections |")
    print("| --- | ---: | ---: | ---: | ---: |")
    traces, rows = [], []
    for kernel in kernels:
        native = bench.native(kernel)["cycles"]
        traces.append(bench.trace(kernel))
        cycles = [
            bench.cycles(traces[-1]),
            bench.cycles(bench.trace(kernel, ".whole", "--whole-program")),
            bench.cycles(bench.trace(kernel, ".bare", "--no-corrections"), "--no-corrections"),
            *(bench.cycles(traces[-1], "--set", f"ir.{switch}=off") for switch in SWITCHES),
        ]
        rows.append([100 * (each / native - 1) for each in cycles])
        errors = " | ".join(f"{error:+.1f}%" for error in rows[-1][:3])
        print(f"| {kernel.name} | {native:,} | {errors} |", flush=True)
    means = [statistics.mean(abs(error) for error in column) for column in zip(*rows, strict=True)]
    print("| mean error | | " + " | ".join(f"{mean:.1f}%" for mean in means[:3]) + " |\n")
    for switch, mean in zip(SWITCHES, means[3:], strict=True):
        print(f"with ir.{switch} off: {mean:.1f}%")
    return traces


def measure_simd(bench: Bench, kernels: list[Kernel]) -> None:
    """From its sources, SIMD also gets a build with rolled loops. A trace has only one build."""
    print("\n| kernel | one build | both builds | and reassociation |")
    print("| --- | ---: | ---: | ---: |")
    simd, rows = ["--accel", "simd"], []
    for kernel in kernels:
        reports = [
            bench.report("ir replay", *simd, bench.trace(kernel)),
            bench.report("ir run", *simd, *kernel.operands()),
            bench.report("ir run", *simd, "--set", "simd.reassociate=on", *kernel.operands()),
        ]
        rows.append([each["speedup"] for each in reports])
        cells = " | ".join(f"{each['speedup']:.2f} ({each['coverage']:.0%})" for each in reports)
        print(f"| {kernel.name} | {cells} |", flush=True)
    means = (f"{geometric_mean(column):.2f}" for column in zip(*rows, strict=True))
    print(f"| mean | {' | '.join(means)} |")


def peak_memory(argv: list[str | Path]) -> float:
    """In MiB."""
    child = subprocess.Popen(argv)
    _, status, usage = os.wait4(child.pid, 0)
    if status != 0:
        sys.exit(f"{argv[0]} failed")
    return usage.ru_maxrss / 1024


def measure_speed(bench: Bench) -> None:
    short, long = (
        bench.trace(Kernel(f"gemm{n}", "gemm", GEMM_FILES, [str(n)])) for n in (100, 216)
    )
    native = bench.folder / "native"
    timed(["clang-19", "-O2", *GEMM_FILES, "-o", native])
    machine_code = bench.report("run", "-j", "1", "--", native, "216")
    rate = machine_code["instructions"] / machine_code["wall_seconds"] / 1e6
    print(f"\n`takt run -j 1` on gemm: {rate:.1f} M instructions a second")
    print(
        "\n| accelerator | M nodes a second | beside `takt run` | MiB | at ten times the length |"
    )
    print("| --- | ---: | ---: | ---: | ---: |")
    for accelerator in ["none", *ACCELERATORS]:
        flags = ["-j", "1", "--accel", accelerator, *ALWAYS]
        report = bench.report("ir replay", *flags, long)
        own = report["nodes"] / report["run"]["wall_seconds"] / 1e6
        sizes = [peak_memory([bench.takt, "ir", "replay", "-q", *flags, t]) for t in (short, long)]
        print(f"| {accelerator} | {own:.1f} | {own / rate:.2f} | {sizes[0]:.0f} | {sizes[1]:.0f} |")
    print(f"\nThe longer trace has {report['nodes']:,} nodes.")


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("kernels", type=Path, nargs="?", help="a list of kernels")
    parser.add_argument("-m", "--machine", default="skylake")
    parser.add_argument("--accuracy", action="store_true", help="measure nothing else")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(options.takt, options.machine, Path(folder))
        kernels = read_kernels(options.kernels)
        traces = measure_accuracy(bench, kernels)
        if options.accuracy:
            return
        bare = ["--no-corrections", *(f"{trace}.bare" for trace in traces)]
        studies: list[list[str | Path]] = [
            ["compare", "-m", bench.machine, *traces],
            ["compare", "-m", bench.machine, *ALWAYS, *traces],
            ["compare", "-m", "inorder", *traces],
            ["cca-study", "-m", bench.machine, *traces],
            ["cca-study", "-m", bench.machine, *bare],
        ]
        for words in studies:
            print(flush=True)
            subprocess.run([bench.takt, "ir", *words], check=True)
        measure_simd(bench, kernels)
        measure_speed(bench)


if __name__ == "__main__":
    main()
