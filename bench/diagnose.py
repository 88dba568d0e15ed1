#!/usr/bin/env python3
"""How much of a machine `takt diagnose` recovers, and how long it takes.

It diagnoses the diagsim machine, then planted faults, then seeded random machines that it sees
only through --command. With --host it also compares this processor with what the kernel reports.
"""

import json
import random
import shlex
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

from common import argument_parser

Row = dict[str, Any]
KIB = 1024
FAULTS = [
    "core.int_registers=92",
    "core.rob=127",
    "l2.latency=22",
    "core.fetch_width=4",
]


def random_keys(seed: int) -> dict[str, int | str]:
    """Changes to diagsim. No buffer is made so large that another always fills first."""
    generator = random.Random(seed)
    pick, between = generator.choice, generator.randint
    keys: dict[str, int | str] = {}

    def table(prefix: str, entries: str, ways: list[int], sets: list[int], unit: int = 1) -> None:
        keys[f"{prefix}ways"] = chosen = pick(ways)
        keys[prefix + entries] = chosen * pick(sets) * unit

    rob, width = between(64, 320), between(2, 6)
    registers = between(rob // 2, rob - 4)
    keys |= {
        "core.rob": rob,
        "core.int_registers": registers,
        "core.vector_registers": between(rob // 2, rob - 4),
        "core.iq": between(20, registers - 4),
        "core.lq": between(18, rob // 2),
        "core.sq": between(12, rob // 2 - 4),
        "core.dispatch_width": width,
        "core.fetch_width": between(2, 2 * width - 2),
        "core.commit_width": between(width, 8),
        "core.writeback_width": between(3, 7),
        "core.issue_width": 8,
        "core.pipeline_depth": between(4, 14),
        "branch.predictor": pick(["bimodal", "gshare", "local", "tournament"]),
        "branch.entries": pick([1024, 1536, 2048, 4096]),
        "branch.counter_bits": between(2, 3),
        "branch.history_bits": between(6, 10),
        "branch.local_history_bits": between(5, 12),
        "branch.mispredict_penalty": between(1, 8),
        "branch.ras": between(6, 48),
        "int_shift.latency": between(1, 2),
        "int_mul.latency": between(2, 6),
        "int_div.latency": between(15, 40),
        "vec_alu.latency": between(1, 3),
        "fp_add.latency": between(2, 5),
        "fp_mul.latency": between(3, 7),
        "fp_div.latency": between(15, 30),
        "store.forward_latency": between(3, 8),
        "l1i.latency": between(1, 4),
        "l1i.mshrs": between(2, 8),
        "l1d.latency": between(2, 6),
        "l1d.mshrs": between(2, 16),
        "l1d.mshr_targets": between(4, 14),
        "l1d.replacement": pick(["lru", "lru", "plru", "fifo", "srrip", "random"]),
        "l2.latency": between(10, 30),
        "l2.mshrs": 32,
        "stlb.latency": between(4, 12),
        "pages.walk_latency": between(20, 60),
        "dram.latency": between(100, 320),
    }
    line = pick([32, 64, 64, 128])
    keys |= {"l1i.line": line, "l1d.line": line, "l2.line": line}
    table("l1i.", "size", [2, 3, 4, 6, 8], [4 * KIB, 6 * KIB, 8 * KIB])
    table("l1d.", "size", [2, 3, 4, 5, 6, 8, 12], [4 * KIB, 6 * KIB, 8 * KIB])
    table("l2.", "size", [4, 6, 8, 10, 12, 16], [64 * KIB, 96 * KIB, 128 * KIB])
    table("dtlb.", "entries", [2, 3, 4, 6], [8, 12, 16])
    table("itlb.", "entries", [2, 3, 4, 6], [8, 12, 16])
    table("branch.btb_", "entries", [2, 3, 4, 6], [64, 96, 128, 160])
    return keys


def applies(key: str, keys: dict[str, int | str]) -> bool:
    """Whether the key is a number that a diagnosis names, and that this machine makes use of."""
    predictors = {
        "branch.entries": ["bimodal"],
        "branch.counter_bits": ["bimodal"],
        "branch.history_bits": ["gshare", "tournament"],
        "branch.local_history_bits": ["local", "tournament"],
    }
    is_used = key not in predictors or keys["branch.predictor"] in predictors[key]
    return is_used and isinstance(keys.get(key), int)


def diagnose(takt: Path, *flags: str) -> Row:
    done = subprocess.run(
        [takt, "diagnose", "--json", "-", *flags], capture_output=True, text=True, check=False
    )
    if done.returncode not in (0, 3):
        sys.exit(f"takt diagnose failed:\n{done.stderr}")
    report: Row = json.loads(done.stdout)
    return report


def is_recovered(row: Row, truth: int) -> bool:
    tolerance = 1 if row["unit"] == "cycles" else 0
    return bool(row["verdict"] == "measured" and abs(row["detected"] - truth) <= tolerance)


def measure_random(takt: Path, seeds: range, folder: Path) -> None:
    recovered = total = named = named_right = 0
    for seed in seeds:
        keys = random_keys(seed)
        machine = folder / f"{seed}.ini"
        settings = [f"--set={key}={value}" for key, value in keys.items()]
        machine.write_bytes(
            subprocess.check_output([takt, "machine", "show", "diagsim", *settings])
        )
        command = shlex.join([str(takt), "run", "-m", str(machine), "-j1", "--quiet", "--json=-"])
        flags = [f"--command={command} -- {{program}}", '--metric="cycles": ([0-9]+)']
        report = diagnose(takt, *flags, "--no-cache")
        outcomes: dict[str, bool] = {}
        for row in report["diagnoses"]:
            key, truth = row["key"], keys.get(row["key"])
            if isinstance(truth, str):
                is_right = row["detected"] == truth.replace("gshare", "global")
                named, named_right = named + 1, named_right + is_right
            elif truth is not None and applies(key, keys):
                is_right = is_recovered(row, truth)
                outcomes[key] = outcomes.get(key, True) and is_right
            else:
                continue
            if not is_right:
                print(f"  {key} is {truth}: {row['verdict']}, {row['detected']} ({row['reason']})")
        recovered, total = recovered + sum(outcomes.values()), total + len(outcomes)
        print(
            f"machine {seed}: {sum(outcomes.values())} of {len(outcomes)}, {report['runs']} runs, "
            f"{report['wall_seconds']:.0f} s",
            flush=True,
        )
    print(f"recovered {recovered} of {total} numeric keys ({recovered / total:.1%})")
    print(f"named {named_right} of {named} predictors and replacement policies")


def measure_diagsim(takt: Path) -> None:
    report = diagnose(takt, "-m", "diagsim", "--expect", "diagsim")
    verdicts = Counter(row["verdict"] for row in report["diagnoses"])
    print(f"diagsim: {dict(verdicts)}, {report['runs']} runs, {report['wall_seconds']:.0f} s")
    for fault in FAULTS:
        report = diagnose(takt, "-m", "diagsim", "--set", fault, "--expect", "diagsim")
        found = [
            f"{row['name']} {row['expected']} -> {row['detected']}"
            for row in report["diagnoses"]
            if row["verdict"] == "discrepancy"
        ]
        print(f"{fault}: {'; '.join(found) or 'not found'}", flush=True)


def kernel_keys() -> dict[str, int]:
    keys = {}
    for cache in Path("/sys/devices/system/cpu/cpu0/cache").glob("index*"):
        level, kind = ((cache / name).read_text().strip() for name in ("level", "type"))
        section = f"l{level}" + {"Data": "d", "Instruction": "i"}.get(kind, "")
        keys[f"{section}.size"] = int((cache / "size").read_text().strip().rstrip("K")) * KIB
        keys[f"{section}.ways"] = int((cache / "ways_of_associativity").read_text())
        keys[f"{section}.line"] = int((cache / "coherency_line_size").read_text())
    return keys


def measure_host(takt: Path) -> None:
    reports = [diagnose(takt, "--host") for _ in range(3)]
    kernel = kernel_keys()
    for rows in zip(*(report["diagnoses"] for report in reports), strict=True):
        if rows[0]["key"]:
            detected = "".join(f"{row['detected']!s:>10}" for row in rows)
            print(f"{rows[0]['key']:22}{detected}   kernel: {kernel.get(rows[0]['key'], '-')}")
    print("seconds:", *(f"{report['wall_seconds']:.0f}" for report in reports))


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--machines", type=int, default=20, help="how many random machines")
    parser.add_argument("--seed", type=int, default=1, help="of the first of them")
    parser.add_argument("--random-only", action="store_true", help="skip diagsim and the faults")
    parser.add_argument("--host", action="store_true", help="diagnose only this processor")
    arguments = parser.parse_args()
    if arguments.host:
        measure_host(arguments.takt)
        return
    if not arguments.random_only:
        measure_diagsim(arguments.takt)
    seeds = range(arguments.seed, arguments.seed + arguments.machines)
    with tempfile.TemporaryDirectory() as folder:
        if seeds:
            measure_random(arguments.takt, seeds, Path(folder))


if __name__ == "__main__":
    main()
