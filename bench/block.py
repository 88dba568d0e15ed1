#!/usr/bin/env python3
"""takt block beside llvm-mca, on the same blocks and one thread each: blocks a second and, given
timings, their errors. With --measure, how well two runs of takt measure agree instead."""

import csv
import random
import re
import statistics
import subprocess
import tempfile
from pathlib import Path

from common import argument_parser, read_json, system_program, timed

ENDS_BLOCK = re.compile(r"\b(j\w+|call|ret|syscall|int3|hlt|ud2|loop\w*)\b|\(bad\)")
SEPARATOR = "41bf15cd5b07"  # movl $123456789, %r15d
REPEATS = 3


def output_of(argv: list[str], given: str = "") -> str:
    return subprocess.run(argv, input=given, capture_output=True, text=True, check=True).stdout


def blocks_of_program(path: str) -> list[str]:
    """The straight-line code between its branches and their targets, as hex."""
    listing = output_of([system_program("objdump"), "-d", "-j", ".text", "--insn-width=15", path])
    targets = set(re.findall(r"\tj\w+ +([0-9a-f]+)", listing))
    blocks = [""]
    for address, code, text in re.findall(r"^ +([0-9a-f]+):\t(.*)\t(.*)$", listing, re.MULTILINE):
        if address in targets or ENDS_BLOCK.search(text):
            blocks.append("")
        if not ENDS_BLOCK.search(text):
            blocks[-1] += code.replace(" ", "")
    return sorted(set(blocks) - {""})


def rows_of_table(path: Path) -> list[list[str]]:
    with path.open(newline="") as file:
        return [row for row in csv.reader(file) if row and re.fullmatch("[0-9a-f]+", row[0])]


def marked_assembly(blocks: list[str]) -> str:
    """One region for each block, so that llvm-mca starts only once."""
    code = "".join(block + SEPARATOR for block in blocks)
    given = " ".join(hex(byte) for byte in bytes.fromhex(code))
    listing = output_of([system_program("llvm-mc-22"), "--disassemble"], given)
    regions = re.split(r".*\$123456789, %r15d.*\n", listing)[:-1]
    return "".join(f"# LLVM-MCA-BEGIN\n{region}# LLVM-MCA-END\n" for region in regions)


def mca_command(machine: str, assembly: Path) -> list[str]:
    """Its default 100 iterations, and no view but the summary."""
    options = ["--all-views=false", "--summary-view", "--skip-unsupported-instructions=any"]
    cpu = machine.replace("zen", "znver")
    return [system_program("llvm-mca-22"), f"-mcpu={cpu}", *options, str(assembly)]


def cycles_in(report: Path) -> list[float | None]:
    return [block.get("cycles") for block in read_json(report)["blocks"]]


def compare_errors(ours: list[float | None], theirs: str, timings: list[float]) -> None:
    mca = [int(total) / 100 for total in re.findall(r"Total Cycles: +(\d+)", theirs)]
    if len(mca) != len(timings):
        raise SystemExit(f"llvm-mca answered for {len(mca)} of {len(timings)} blocks")
    for name, predictions in (("takt block", ours), ("llvm-mca 22", mca)):
        errors = [abs(p / t - 1) for p, t in zip(predictions, timings, strict=True) if p]
        print(f"{name:12} {statistics.mean(errors):10.2%} mean error on {len(errors):,} blocks")


def compare_with_mca(takt: Path, machine: str, rows: list[list[str]], table: Path) -> None:
    assembly, report = table.with_suffix(".s"), table.with_suffix(".json")
    assembly.write_text(marked_assembly([row[0] for row in rows]))
    ours: list[str | Path] = [takt, "block", "-m", machine, "-j", "1", "--csv", table]
    theirs = mca_command(machine, assembly)
    pairs = [(timed([*ours, "--json", report]), timed(theirs)) for _ in range(REPEATS)]
    our_seconds, their_seconds = (min(times) for times in zip(*pairs, strict=True))
    predictions = cycles_in(report)
    our_rate = sum(cycles is not None for cycles in predictions) / our_seconds
    their_rate = len(rows) / their_seconds
    print(f"{'takt block':12} {our_rate:10,.0f} blocks a second")
    print(f"{'llvm-mca 22':12} {their_rate:10,.0f} blocks a second")
    print(f"takt is {our_rate / their_rate:.1f} times as fast, each at the best of {REPEATS} runs")
    if all(len(row) > 1 and row[1][:1].isdigit() for row in rows):
        compare_errors(predictions, output_of(theirs), [float(row[1]) / 100 for row in rows])


def compare_measurements(takt: Path, table: Path) -> None:
    report = table.with_suffix(".json")

    def measure(*blocks: str | Path) -> list[float | None]:
        timed([takt, "measure", *blocks, "--json", report])
        return cycles_in(report)

    adds, multiplies = measure("--hex", "4801d8", "--hex", "480fafc3")
    print(f"a chain of adds: {adds:.3f} cycles; of multiplies: {multiplies:.3f}")
    runs = zip(measure("--csv", table), measure("--csv", table), strict=True)
    gaps = [abs(first / second - 1) for first, second in runs if first and second]
    print(f"two runs over {len(gaps):,} blocks differ by a median of {statistics.median(gaps):.2%}")


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--csv", type=Path, help="rows of hex (default: the blocks of bash)")
    parser.add_argument("--machine", default="skylake")
    parser.add_argument("--measure", action="store_true")
    parser.add_argument("--blocks", type=int, help="how many to sample (6,000; 500 to measure)")
    arguments = parser.parse_args()
    source = arguments.csv or Path(system_program("bash"))
    rows = rows_of_table(source) if arguments.csv else [[b] for b in blocks_of_program(str(source))]
    wanted = arguments.blocks or (500 if arguments.measure else 6000)
    rows = random.Random(1).sample(rows, min(wanted, len(rows)))
    print(f"{len(rows):,} blocks of {source.name}")
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "blocks.csv")
        table.write_text("".join(f"{row[0]}\n" for row in rows))
        if arguments.measure:
            compare_measurements(arguments.takt, table)
        else:
            compare_with_mca(arguments.takt, arguments.machine, rows, table)


if __name__ == "__main__":
    main()
