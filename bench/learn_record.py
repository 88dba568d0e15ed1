#!/usr/bin/env python3
"""Records the timed traces that the model gem5-o3 is trained and scored on.

It writes train, development and test in FOLDER, for `learn.py --recordings`, and keeps the traces
that are there already. The programs are Debian's busybox-static and zsh-static.
"""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import Workload, argument_parser, system_program, timed, write_text

KERNELS = Path(__file__).resolve().parent / "learn_kernels.c"
SETS = ["train", "development", "test"]
COUNTING = "{for(i=1;i<=NF;i++)n[$i]+=length($i)/3}"
SHELL_LOOP = "for((i=0;i<999;i++));do((a[i%37+1]+=i*i));s=${s:0:40}$i;done"


def busybox(*words: str | Path) -> Workload:
    return Workload(str(words[0]), [system_program("busybox"), *map(str, words)])


def training_programs(folder: Path) -> list[Workload]:
    text, short = write_text(folder / "text", 200_000), write_text(folder / "short", 9_000)
    return [
        busybox("awk", COUNTING, text),
        busybox("sort", short),
        busybox("md5sum", text),
        busybox("sha3sum", text),
        busybox("base64", text),
        busybox("factor", "18446744073709551557"),
        busybox("od", "-tx2", text),
        busybox("lzop", "-c", text),
        busybox("seq", "0", "0.37", "9999"),
    ]


def kernels_of(folder: Path, wanted: str) -> list[Workload]:
    program = folder / "kernels"
    timed(["gcc", "-O2", "-static", KERNELS, "-lm", "-o", program])
    rows = map(str.split, subprocess.check_output([program], text=True).splitlines())
    return [Workload(name, [str(program), name]) for name, part in rows if part == wanted]


def test_programs(folder: Path) -> list[Workload]:
    text = folder / "text"
    return [
        *kernels_of(folder, "test"),
        busybox("ash", "-c", 'i=0; while [ $i -lt 999 ]; do i=$((i + 1)); s="${s#??}x$i"; done'),
        busybox("sha1sum", text),
        busybox("strings", "-n9", text),
        busybox("uniq", "-c", text),
        busybox("cut", "-de", "-f2,4", text),
    ]


def development_programs(folder: Path) -> list[Workload]:
    text = folder / "text"
    changed = folder / "changed"
    changed.write_text((folder / "short").read_text().replace(" et", " te"))
    packed = folder / "short.bz2"
    packed.write_bytes(subprocess.check_output(["bzip2", "-c", folder / "short"]))
    return [
        *kernels_of(folder, "development"),
        busybox("diff", folder / "short", changed),
        busybox("grep", "-cE", "(e|t)+a.*n$", text),
        busybox("bunzip2", "-c", packed),
        busybox("dc", "-e", "300k2vp"),
        busybox("sha256sum", text),
        Workload("zsh", [system_program("zsh-static"), "-fc", SHELL_LOOP]),
    ]


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--gem5", required=True, help="your build of gem5")
    parser.add_argument("--config", required=True, help="its script, with o3-small's sizes")
    parser.add_argument("--kernels", type=int, default=38, help="how many to generate")
    parser.add_argument("--sets", nargs="+", choices=SETS, default=SETS)
    options = parser.parse_args()
    folder = options.folder.resolve()
    record = [options.takt, "learn", "record", "--gem5", options.gem5, "--config", options.config]
    for part in SETS:
        (folder / part).mkdir(parents=True, exist_ok=True)
    wanted: dict[Path, list[str | Path]] = {}
    for part, limit, programs in [
        ("train", "300k", training_programs(folder)),
        ("development", "500k", development_programs(folder)),
        ("test", "300k", test_programs(folder)),
    ]:
        for each in programs:
            trace = folder / part / f"{each.name}.csv.zst"
            wanted[trace] = ["--limit", limit, "-o", trace, "--", *each.argv]
    for seed in range(options.kernels):
        trace = folder / "train" / f"kernel-{seed}.csv.zst"
        wanted[trace] = ["--kernels", "1", "--seed", str(seed), "-o", trace.parent]
    missing = [path for path in wanted if path.parent.name in options.sets and not path.exists()]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        statuses = list(pool.map(lambda path: subprocess.call([*record, *wanted[path]]), missing))
    sys.exit(any(statuses))


if __name__ == "__main__":
    main()
