#!/usr/bin/env python3
"""How much each of some optimisations gains: on this host, and on a machine calibrated to it."""

import shlex
import statistics
import subprocess
import tempfile
from pathlib import Path

from common import argument_parser, read_json, timed

REAL_DIFFERENCE = 1.15


def compile_into(folder: Path, source: Path) -> Path:
    timed(["cc", "-O2", "-pthread", source, "-o", folder / source.stem, "-lm"])
    return folder / source.stem


def gains(
    takt: Path, machine: str, commands: list[list[str]], folder: Path
) -> list[tuple[float, float]]:
    """The time of `a` over that of `b`, with the kernel's: measured, and predicted."""
    listing, path = folder / "programs.txt", folder / "report.json"
    listing.write_text(
        "".join(f"{shlex.join(argv)} {side}\n" for argv in commands for side in "ab")
    )
    timed([takt, "validate", "-m", machine, "--programs", listing, "--json", path])
    runs = read_json(path)["programs"]
    measured = [run["measured"] + run["system"] for run in runs]
    predicted = [run["predicted"] + run["predicted_system"] for run in runs]
    return [
        (measured[i] / measured[i + 1], predicted[i] / predicted[i + 1])
        for i in range(0, len(runs), 2)
    ]


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("machine", help="that of `takt calibrate`")
    parser.add_argument(
        "sources", nargs="*", type=Path, help="other pairs: C programs that take `a` or `b`"
    )
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        own = str(compile_into(folder, Path(__file__).with_suffix(".c")))
        pairs = {path.stem: [str(compile_into(folder, path))] for path in arguments.sources} or {
            pair: [own, pair] for pair in subprocess.check_output([own], text=True).split()
        }
        ratios = gains(arguments.takt, arguments.machine, list(pairs.values()), folder)
    for pair, (real, ours) in zip(pairs, ratios, strict=True):
        print(f"| {pair} | {real:.2f} | {ours:.2f} |")
    clear = [(real, ours) for real, ours in ratios if max(real, 1 / real) > REAL_DIFFERENCE]
    right = sum((ours - 1) * (real - 1) > 0 and abs(ours - 1) > 0.02 for real, ours in clear)
    error = statistics.mean(abs(ours / real - 1) for real, ours in ratios)
    print(f"{right} of {len(clear)} real differences have the right sign; mean error {error:.1%}")


if __name__ == "__main__":
    main()
