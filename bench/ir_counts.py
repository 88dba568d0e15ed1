#!/usr/bin/env python3
"""`takt ir`'s replay beside the machine code: its loads, stores and uops, and with gem5 its cycles.

The list of kernels is that of ir.py. Each function must be called once, from another file.
"""

import statistics
import tempfile
from pathlib import Path

from common import argument_parser, timed
from ir import Bench, Kernel, read_kernels

# Two of gem5's own instructions reset its statistics before the function, and end the run after.
# The return address is dropped, so that arguments on the stack stay where they are.
WRAPPER = """
.globl __wrap_{function}
__wrap_{function}:
    mov %rdi, %r10; mov %rsi, %r11; xor %edi, %edi; xor %esi, %esi
    .byte 0x0f, 0x04; .word 0x40
    mov %r10, %rdi; mov %r11, %rsi; add $8, %rsp
    call __real_{function}
    xor %edi, %edi
    .byte 0x0f, 0x04; .word 0x21
1:  jmp 1b
.section .note.GNU-stack, ""
"""
GEM5_COUNTS = ["numCycles", "numLoadInsts", "numStoreInsts", "numOps"]


def gem5_counts(bench: Bench, kernel: Kernel, gem5: list[str]) -> list[float]:
    program, wrapper = bench.folder / "static", bench.folder / "wrapper.s"
    wrapper.write_text(WRAPPER.format(function=kernel.function))
    linking = ["-static", "-lm", f"-Wl,--wrap={kernel.function}"]
    timed(["clang-19", "-O2", "-w", *kernel.words, wrapper, *linking, "-o", program])
    timed([gem5[0], f"--outdir={bench.folder}", *gem5[1:], program, *kernel.arguments])
    rows = [line.split() for line in (bench.folder / "stats.txt").read_text().splitlines()]
    return [
        max(float(row[1]) for row in rows if row and row[0].endswith(f".{name}"))
        for name in GEM5_COUNTS
    ]


def compare(bench: Bench, kernel: Kernel, gem5: list[str]) -> dict[str, float]:
    """Each figure, as a multiple of the one that it is set beside."""
    native = bench.native(kernel)
    replay = bench.report("ir replay", bench.trace(kernel))
    found = {
        "accesses / `takt run`": replay["run"]["l1d"]["accesses"] / native["l1d"]["accesses"],
        "uops / `takt run`": replay["run"]["uops"] / native["uops"],
    }
    if not gem5:
        return found
    cycles, loads, stores, uops = gem5_counts(bench, kernel, gem5)
    return found | {
        "loads / gem5": (replay["loads"] + replay["reloads"]) / loads,
        "stores / gem5": (replay["stores"] + replay["spills"]) / stores,
        "uops / gem5": replay["run"]["uops"] / uops,
        "cycles / gem5": replay["function_cycles"] / cycles,
        "`takt run`'s cycles / gem5": native["cycles"] / cycles,
    }


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("kernels", type=Path, nargs="?", help="a list of kernels")
    parser.add_argument("-m", "--machine", default="o3-small")
    parser.add_argument(
        "--gem5", nargs="+", default=[], help="gem5, and its script up to the program's place"
    )
    options = parser.parse_args()
    rows: list[dict[str, float]] = []
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(options.takt, options.machine, Path(folder))
        for kernel in read_kernels(options.kernels):
            rows.append(compare(bench, kernel, options.gem5))
            if len(rows) == 1:
                print(f"| kernel | {' | '.join(rows[0])} |\n| --- |{' ---: |' * len(rows[0])}")
            cells = " | ".join(f"{ratio:.2f}" for ratio in rows[-1].values())
            print(f"| {kernel.name} | {cells} |", flush=True)
    errors = (statistics.mean(abs(row[name] - 1) for row in rows) for name in rows[0])
    print(f"| mean error | {' | '.join(f'{error:.0%}' for error in errors)} |")


if __name__ == "__main__":
    main()
