#!/usr/bin/env python3
"""Sets takt's counts of calls beside callgrind's, and times call paths in a sampled run."""

import collections
import re
import subprocess
import tempfile
from pathlib import Path

from common import argument_parser, read_json, speed_workloads, system_program, timed

QUERY = """with recursive n(i) as (select 1 union all select i + 1 from n where i < 3000)
select count(*) from (select printf('%x', i * i) from n order by 1)"""
SCRIPT = "my %s; $s{$_ % 97} .= $_ for 1 .. 20000; print length for sort values %s"
# Each has many named functions in a module of its own. The C library is left out, because
# Valgrind shows programs another processor, for which the library chooses other code.
PROGRAMS = {
    "libsqlite3": ["sqlite3", ":memory:", QUERY],
    "perl": ["perl", "-e", SCRIPT],
    "libjq": ["jq", "-n", "[range(2000) | tostring] | sort | group_by(length) | map(length)"],
}
SAME_START = ["env", "-i", "PERL_HASH_SEED=1", "PERL_PERTURB_KEYS=0"]


def callgrind_calls(folder: Path, argv: list[str]) -> collections.Counter[str]:
    profile = folder / "callgrind.out"
    flags = ["--compress-strings=no", "--separate-recs=1", f"--callgrind-out-file={profile}"]
    timed([*SAME_START, system_program("valgrind"), "--tool=callgrind", *flags, *argv])
    calls: collections.Counter[str] = collections.Counter()
    for name, count in re.findall(r"^cfn=(.*)\ncalls=(\d+)", profile.read_text(), re.MULTILINE):
        calls[name] += int(count)
    return calls


def valgrinds_variables() -> list[str]:
    """Valgrind adds these to the environment, and Perl does some work for each."""
    argv = ["env", "-i", system_program("valgrind"), "-q", "--tool=none", system_program("env")]
    return re.findall(r"^\w+=", subprocess.check_output(argv, text=True), re.MULTILINE)


def compare_counts(takt: Path, folder: Path) -> None:
    print(f"{'module':12}{'functions':>10}{'agree':>7}{'their calls':>13}")
    for module, (program, *arguments) in PROGRAMS.items():
        argv = [system_program(program), *arguments]
        theirs = callgrind_calls(folder, argv)
        start = [*SAME_START, *valgrinds_variables()]
        timed([*start, takt, "run", "--json", folder / "run.json", "--", *argv])
        ours = {
            function["name"]: function["calls"]
            for function in read_json(folder / "run.json")["functions"]
            if Path(function["module"]).name.startswith(module) and function["name"] in theirs
        }
        differing = [name for name in ours if ours[name] != theirs[name]]
        print(f"{module:12}{len(ours):10}{len(ours) - len(differing):7}{sum(ours.values()):13,}")
        for name in differing:
            print(f"    {name}: {ours[name]:,} here, {theirs[name]:,} in callgrind")


def time_samples(takt: Path, folder: Path, repeats: int) -> None:
    print(f"\nwall seconds of takt run --sample, best of {repeats}")
    print(f"{'':10}{'plain':>8}{'with --json, over that':>24}{'--folded':>10}")
    run: list[str | Path] = [takt, "run", "--sample"]
    for workload in speed_workloads(folder, 8):
        reports: list[list[str | Path]] = [
            [flag, folder / "out"] for flag in ("--json", "--folded")
        ]
        commands = [[*run, *flags, "--"] for flags in ([], *reports)]
        rounds = [[timed([*each, *workload.argv]) for each in commands] for _ in range(repeats)]
        plain, paths, lines = (min(runs) for runs in zip(*rounds, strict=True))
        print(
            f"{workload.name:10}{plain:8.2f}{paths / plain:24.2f}{lines / plain:10.2f}", flush=True
        )


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--repeats", type=int, default=2)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        compare_counts(arguments.takt, Path(folder))
        time_samples(arguments.takt, Path(folder), arguments.repeats)


if __name__ == "__main__":
    main()
