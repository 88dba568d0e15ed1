"""Unlike programs from Debian, with their inputs."""

import json
import math
import random
import struct
import subprocess
import wave
from pathlib import Path

from common import Workload, system_program, workloads, write_text

PERL = r"""
while (<>) { $seen{lc $_}++ for /([a-z]{3,})/g; s/(\w+) (\w+)/$2 $1/; $length += length }
print "$_ $seen{$_}\n" for sort { $seen{$b} <=> $seen{$a} or $a cmp $b } keys %seen;
"""
LUA = """
local function tree(depth) return depth == 0 and {} or {tree(depth - 1), tree(depth - 1)} end
local function count(node) return node[1] and 1 + count(node[1]) + count(node[2]) or 1 end
local kept, total = tree(14), 0
for _ = 1, 60 do total = total + count(tree(10)) end
print(total + count(kept))
"""
SQL = """
CREATE TABLE t(id INTEGER PRIMARY KEY, k INTEGER, name TEXT);
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 20000)
  INSERT INTO t SELECT i, i * 7919 % 5003, printf('row %d', i * 31 % 9973) FROM n;
CREATE INDEX by_k ON t(k);
SELECT count(*), max(b.name) FROM t a JOIN t b ON a.k = b.k WHERE a.id < b.id;
SELECT name, sum(k) FROM t GROUP BY name ORDER BY 2 DESC LIMIT 5;
"""
AWK = "{ for (i = 1; i <= NF; i++) { n[$i]++; s += sqrt(length($i)) } } END { print s }"


def write_source(path: Path, count: int = 12) -> Path:
    """Seeded functions with loops and branches, for a compiler."""
    generator = random.Random(2)
    functions = []
    for number in range(count):
        steps = " ".join(
            f"if (a[i] {generator.choice('<>')} {generator.randrange(99)}) "
            f"s {generator.choice('+-^')}= a[i + {generator.randrange(9)}] * i; else a[i] = s;"
            for _ in range(5)
        )
        loop = f"for (int i = 0; i < n; i++) {{ {steps} }}"
        functions.append(f"int f{number}(int *a, int n) {{ int s = 0; {loop} return s; }}\n")
    path.write_text("".join(functions))
    return path


def write_graph(path: Path, nodes: int) -> Path:
    """The edges of a seeded graph with no cycle, in no order."""
    generator = random.Random(3)
    names = [f"n{generator.getrandbits(40):x}" for _ in range(nodes)]
    pairs = (sorted(generator.sample(range(nodes), 2)) for _ in range(2 * nodes))
    path.write_text("".join(f"{names[a]} {names[b]}\n" for a, b in pairs))
    return path


def write_sound(path: Path, samples: int) -> Path:
    generator = random.Random(4)
    with wave.open(str(path), "wb") as sound:
        sound.setparams((1, 2, 44100, samples, "NONE", ""))
        levels = (math.sin(i * i / 4e5) * 9000 + generator.gauss(0, 900) for i in range(samples))
        sound.writeframes(b"".join(struct.pack("<h", int(level)) for level in levels))
    return path


def programs(folder: Path) -> list[Workload]:
    """Each runs some hundreds of millions of instructions."""

    def text(name: str, size: int) -> str:
        return str(write_text(folder / f"{name}.txt", size))

    def workload(name: str, *arguments: str | Path) -> Workload:
        return Workload(name, [system_program(name), *map(str, arguments)])

    generator = random.Random(5)
    rows = [{"k": generator.randrange(500), "v": generator.random()} for _ in range(12000)]
    (folder / "rows.json").write_text(json.dumps(rows))
    (folder / "pi.bc").write_text("scale = 700; 4 * a(1)\nquit\n")
    compiler = subprocess.check_output(["gcc", "-print-prog-name=cc1"], text=True).strip()
    source = write_source(folder / "source.c")
    return [
        *workloads(folder),
        workload("bzip2", "-c", text("bzip2", 900_000)),
        workload("zstd", "-9", "--single-thread", "--no-asyncio", "-c", text("zstd", 1_500_000)),
        workload("perl", "-e", PERL, text("perl", 500_000)),
        workload("lua5.4", "-e", LUA),
        workload("mawk", AWK, text("mawk", 4_000_000)),
        workload("jq", "group_by(.k) | map(map(.v) | add) | max", folder / "rows.json"),
        workload("sqlite3", ":memory:", SQL),
        Workload("cc1", [compiler, "-quiet", "-O2", str(source), "-o", "/dev/null"]),
        workload("tsort", write_graph(folder / "graph.txt", 50_000)),
        workload("bc", "-lq", folder / "pi.bc"),
        workload("lame", "--quiet", write_sound(folder / "sound.wav", 150_000), "-"),
    ]
