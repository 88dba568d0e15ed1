#!/usr/bin/env python3
"""Times the native front end beside the program alone, and beside QEMU."""

import os
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from subprocess import DEVNULL

from common import (
    Workload,
    argument_parser,
    geometric_mean,
    read_json,
    system_program,
    timed,
    workloads,
)

Command = Sequence[str | Path]

LOOP = """
.globl _start
_start: mov ${rounds}, %r15
1:  .irp n, 8, 9, 10, 11, 12, 13, 14, 7
    {operation}
    .endr
    dec %r15
    jnz 1b
    mov $60, %eax
    xor %edi, %edi
    syscall
"""
FMA = r"vfmadd231ps %ymm0, %ymm1, %ymm\n"
INTEGER = r".if \n > 7; imul %rax, %r\n; .else; imul %rax, %rdi; .endif"


def loop_of(folder: Path, name: str, operation: str, scale: float) -> Workload:
    """Eight independent operations a round, and 400 million instructions times `scale`."""
    source = folder / f"{name}.s"
    source.write_text(LOOP.format(rounds=int(40e6 * scale), operation=operation))
    subprocess.run(["cc", "-nostdlib", "-static", "-o", folder / name, source], check=True)
    return Workload(name, [str(folder / name)])


def best_of(repeats: int, *commands: Command) -> list[float]:
    """The commands take turns, so that a change in the host's speed meets them all."""
    rounds = [[timed(command) for command in commands] for _ in range(repeats)]
    return [min(column) for column in zip(*rounds, strict=True)]


def instruction_count(takt: Path, folder: Path, argv: Command) -> int:
    """From a run that skips everything, and so has nothing else to report."""
    report = folder / "count.json"
    command: Command = [takt, "run", "--json", report, "--skip", "1000000G", "--", *argv]
    environment = {**os.environ, "LC_ALL": "C"}
    subprocess.run(command, stdout=DEVNULL, stderr=DEVNULL, env=environment, check=False)
    return int(read_json(report)["skipped"])


def compare_skipping(takt: Path, folder: Path, scale: float, repeats: int) -> None:
    print(f"\n--skip of all but 100,000 instructions, wall seconds, inputs times {scale:g}")
    print(f"{'':10}{'instructions':>16}{'alone':>8}{'takt':>8}  ratio")
    ratios = []
    for workload in [*workloads(folder, scale), loop_of(folder, "fma", FMA, scale)]:
        count = instruction_count(takt, folder, workload.argv)
        skipping: Command = [takt, "run", f"--skip={count - 100_000}", "--", *workload.argv]
        alone, ours = best_of(repeats, workload.argv, skipping)
        ratios.append(ours / alone)
        print(f"{workload.name:10}{count:16,}{alone:8.3f}{ours:8.3f}{ratios[-1]:7.2f}", flush=True)
    print(f"geometric mean: {geometric_mean(ratios):.2f} times the program's own time")


def compare_front_ends(title: str, commands: dict[str, Command], repeats: int) -> None:
    """Each command is takt and a subcommand, then `--` and a program."""
    print(f"\n{title}\n{'':10}{'native':>8}{'qemu':>8}  ratio")
    for name, command in commands.items():
        at = command.index("--")
        native, qemu = best_of(repeats, command, [*command[:at], "--front-end=qemu", *command[at:]])
        print(f"{name:10}{native:8.3f}{qemu:8.3f}{native / qemu:7.2f}", flush=True)


def compare_loops(takt: Path, folder: Path, repeats: int) -> None:
    loops = [loop_of(folder, "fma", FMA, 0.5), loop_of(folder, "integer", INTEGER, 0.5)]
    commands: list[Command] = [[takt, "run", "--", *loop.argv] for loop in loops]
    fma, integer = best_of(repeats, *commands)
    print(f"\ntakt run of 200M instructions: {fma:.2f} s for an FMA loop, {integer:.2f} s for an")
    print(f"integer loop of the same shape; ratio {fma / integer:.2f}")


def has_qemu(takt: Path) -> bool:
    command: Command = [takt, "run", "--front-end=qemu", "--", "true"]
    return subprocess.run(command, capture_output=True, check=False).returncode == 0


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    takt, repeats = arguments.takt, arguments.repeats
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for scale in (1, 10):
            compare_skipping(takt, folder, scale, repeats)
        compare_loops(takt, folder, repeats)
        if not has_qemu(takt):
            print("\nThere is no QEMU with plugins here, so the front ends are not compared.")
            return
        record: Command = [takt, "trace", "record", "-o", folder / "trace.takt", "--"]
        recordings = {each.name: [*record, *each.argv] for each in workloads(folder)}
        compare_front_ends("takt trace record, wall seconds", dict(recordings), repeats)
        start: Command = [takt, "run", "--", system_program("true")]
        compare_front_ends("takt run, wall seconds", {"true": start}, 10 * repeats)


if __name__ == "__main__":
    main()
