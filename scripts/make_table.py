#!/usr/bin/env python3
"""Make an instruction table for takt from LLVM's scheduling model of an x86 processor.

    scripts/make_table.py --cpu znver5 -o zen5.txt

If the output exists, its lines that end in a comment are corrections, and are kept.
docs/instruction-tables.md describes the format and the method.
"""

import argparse
import math
import os
import re
import sys
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from llvm_models import Form, Llvm, Resource, Schedule, TableError, output_of

PORT_DIGITS = "0123456789abcdefghijklmnopqrstuv"
MAX_SLOTS = 250
PLACEHOLDER_LATENCY = 100  # what LLVM gives microcode that nobody has measured
CRASHES_LLVM_MCA = {"push sreg", "pop sreg"}

# The first of these that the processor has gives the class its line.
TYPICAL_FORMS = {
    "int_alu": ["add r64, r64"],
    "int_shift": ["shl r64, imm"],
    "int_mul": ["imul r64, r64"],
    "int_div": ["div r32"],
    "jump": ["jz rel"],
    "vec_alu": ["paddd xmm, xmm"],
    "vec_mul": ["pmaddwd xmm, xmm"],
    "vec_shuffle": ["pshufd xmm, xmm, imm"],
    "fp_add": ["addsd xmm, xmm"],
    "fp_mul": ["mulsd xmm, xmm"],
    "fp_fma": ["vfmadd231sd xmm, xmm, xmm", "mulsd xmm, xmm"],
    "fp_div": ["divsd xmm, xmm"],
    "fp_convert": ["cvtdq2ps xmm, xmm"],
}

# The resources that are issue ports, in the order in which they are numbered. The others are
# units behind a port, or queues.
PORT_NAMES = [
    r"(?<!V)Port\d+$",
    r"(?<!V)ALU\d$|EX\d$|IEC_RSV\d$",
    r"AGL?U\d*$|MEC_RSV$",
    r"FPU?\d+$|FPC_RSV\d$|VPort\d+$",
    r"BRU\d$",
]
MEMORY_QUEUE = re.compile(r"LSU|Load|Store|FPSt")
COPY = re.compile(
    r"v?(mov(|zx|sxd?|[au]p[sd]|dq[au]\d*|nt\w+|[dq]|s[sd])|lddqu)|kmov.|push|pop|prefetch\w*"
)
MEMORY_OPERAND = re.compile(r"\bm(\d+)\b")

Ports = frozenset[int]


@dataclass(frozen=True)
class Timing:
    """One line of a table."""

    uops: list[Ports] = field(default_factory=list)
    latency: int = 0
    busy: int = 1
    extra: int = 0
    double_pumped: bool = False


def read_forms(takt: str) -> list[Form]:
    forms = []
    for line in output_of([takt, "machine", "forms"]).splitlines():
        name, op_class, extension, code, loads, stores = line.split("\t")
        forms.append(Form(name, op_class, extension, bytes.fromhex(code), int(loads), int(stores)))
    return forms


def number_ports(resources: dict[str, Resource]) -> dict[str, Ports]:
    """Intel's ports keep their own numbers; the others take the lowest that are free."""
    numbers: dict[str, Ports] = {}
    for pattern in PORT_NAMES:
        for name, resource in resources.items():
            if resource.members != {name} or not re.search(pattern, name):
                continue
            if own := re.search(r"(?<!V)Port(\d+)$", name):
                numbers[name] = frozenset(map(int, own[1] if resource.units > 1 else [own[1]]))
            else:
                numbers[name] = free_ports(numbers.values(), resource.units)
    return numbers


def free_ports(taken: Iterable[Ports], count: int) -> Ports:
    free = sorted(set(range(len(PORT_DIGITS))).difference(*taken))
    return frozenset(free[:count])


def format_ports(ports: Ports) -> str:
    return "p" + "".join(PORT_DIGITS[port] for port in sorted(ports))


def narrowest_first(ports: Ports) -> tuple[int, list[int]]:
    return len(ports), sorted(ports)


class Model:
    """Turns LLVM's schedules into takt's terms: computing µops only, without load or store."""

    def __init__(self, resources: dict[str, Resource], schedules: dict[str, Schedule]) -> None:
        self.resources = resources
        self.schedules = schedules
        self.ports = number_ports(resources)
        self.alu = self.main_ports("add r64, r64")
        self.load = self.main_ports("mov r64, m64")
        store = self.pressure("mov m64, r64")
        # Where a store is two µops, as on Intel's big cores, port 4 takes the data.
        self.store_data = next((ports for ports in store if len(store) > 1 and 4 in ports), None)
        self.store_address = next(ports for ports in store if ports != self.store_data)
        self.memory_only = self.load.union(*store) - self.alu

    def pressure(self, name: str) -> Counter[Ports]:
        """The cycles that a form needs of each set of ports, beyond those of the set's subsets."""
        cumulative: dict[Ports, int] = {}
        for resource, cycles in self.schedules[name].cycles.items():
            members = self.resources[resource].members
            if members <= self.ports.keys():
                cumulative[frozenset().union(*(self.ports[m] for m in members))] = cycles
        own: Counter[Ports] = Counter()
        for ports in sorted(cumulative, key=narrowest_first):
            own[ports] = max(0, cumulative[ports] - sum(own[s] for s in own if s < ports))
        return +own

    def main_ports(self, name: str) -> Ports:
        return min(self.pressure(name), key=narrowest_first)

    def unit_cycles(self, name: str) -> int:
        """How long a form holds a unit behind the ports, such as a divider."""
        held = [
            math.ceil(cycles / self.resources[resource].units)
            for resource, cycles in self.schedules[name].cycles.items()
            if not self.resources[resource].members <= self.ports.keys()
            and not MEMORY_QUEUE.search(resource)
        ]
        return max(held, default=1)

    def plain_access(self, form: Form, *, store: bool) -> str:
        """The form that only loads, or only stores, what `form` does."""
        if not form.is_vector:
            operands = ["mov", "r64", "m64"]
        elif "m512" in form.name:
            operands = ["vmovaps", "zmm", "m512"]
        elif "m256" in form.name:
            operands = ["vmovaps", "ymm", "m256"]
        elif "m128" in form.name:
            operands = ["movaps", "xmm", "m128"]
        else:
            operands = ["movsd", "xmm", "m64"]
        mnemonic, register, memory = operands
        return f"{mnemonic} {memory}, {register}" if store else f"{mnemonic} {register}, {memory}"

    def computing_pressure(self, form: Form) -> Counter[Ports]:
        pressure = self.pressure(form.name)
        for store in [False] * form.loads + [True] * form.stores:
            pressure -= self.pressure(self.plain_access(form, store=store))
        pressure = Counter({p: n for p, n in pressure.items() if not p <= self.memory_only})
        # The models of small cores count some read-modify-writes as their accesses alone.
        if not pressure and form.loads and form.stores and (twin := self.register_twin(form)):
            return self.pressure(twin)
        return pressure

    def register_twin(self, form: Form) -> str | None:
        name = form.name.removeprefix("lock ").replace("{k}", "")
        memory = MEMORY_OPERAND.search(name)
        if not memory:
            return None
        narrow = [f"r{memory[1]}", "xmm", "mm", "r32", "st, st"]
        kinds = {"256": ["ymm"], "512": ["zmm"]}.get(memory[1], narrow)
        twins = (MEMORY_OPERAND.sub(kind, name) for kind in kinds)
        return next((twin for twin in twins if self.is_modelled(twin)), None)

    def is_modelled(self, name: str) -> bool:
        schedule = self.schedules.get(name)
        return schedule is not None and schedule.latency != PLACEHOLDER_LATENCY

    def own_latency(self, form: Form, uop_count: int) -> int:
        latency = self.schedules[form.name].latency
        if form.loads:
            latency -= self.schedules[self.plain_access(form, store=False)].latency
        latency -= form.stores
        if twin := self.register_twin(form):
            # A load can do part of the register form's work, such as a move between lanes.
            does_less = uop_count < self.pressure(twin).total()
            twin_latency = self.schedules[twin].latency
            latency = min(latency, twin_latency) if does_less else twin_latency
        return max(latency, 1)

    def halves(self, form: Form) -> bool:
        """Whether the form passes through 256-bit pipes in two halves."""
        return "zmm" in form.name and self.pressure("vpaddd zmm, zmm, zmm").total() > 1

    def fixed_timing(self, form: Form) -> Timing | None:
        """The forms whose cost the engine supplies, wholly or in part."""
        if form.name == "nop":
            return Timing()
        if form.mnemonic in ("call", "ret"):
            return Timing([self.main_ports("jz rel" if "rel" in form.name else "jmp r64")], 1)
        # LLVM takes some for moves, and gives AMD's to the address units.
        if form.mnemonic == "lea" and not self.computing_pressure(form):
            return Timing([self.alu], 1)
        if form.op_class == "system" or not COPY.fullmatch(form.mnemonic):
            return None
        if "{k}" in form.name:  # a unit blends what is loaded
            return Timing([self.main_ports("orps xmm, xmm")], 1, double_pumped=self.halves(form))
        if form.touches_memory:
            merges = re.match(r"mov\w* r(8|16),", form.name)
            return Timing([self.alu], 1) if merges else Timing()
        if not self.pressure(form.name):  # LLVM takes the move to be eliminated
            return Timing([self.main_ports("orps xmm, xmm") if form.is_vector else self.alu], 1)
        return None

    def ordered(self, form: Form, pressure: Counter[Ports]) -> list[Ports]:
        """The class's own unit comes first, since the first µop carries the latency."""
        order = sorted(pressure, key=narrowest_first)
        if form.op_class in TYPICAL_FORMS and not form.op_class.endswith("_alu"):
            typical = self.main_ports(TYPICAL_FORMS[form.op_class][-1])
            order.sort(key=lambda ports: ports != typical)
        return order

    def timing(self, form: Form) -> Timing | None:
        """None where LLVM has only a placeholder."""
        if fixed := self.fixed_timing(form):
            return fixed
        # LLVM times a rep form as one element, which is not its start-up cost.
        if not self.is_modelled(form.name) or form.name.startswith("rep "):
            return None
        schedule = self.schedules[form.name]
        pressure = self.computing_pressure(form)
        order = self.ordered(form, pressure)
        busy = self.unit_cycles(form.name)
        # AMD's models have no divider for some divisions: one µop holds its port instead.
        if order and form.op_class.endswith("_div") and pressure[order[0]] > schedule.uops:
            busy = max(busy, pressure[order[0]])
            pressure[order[0]] = 1
        uops = [ports for ports in order for _ in range(pressure[ports])]
        slots = max(len(uops) + form.loads + 2 * form.stores, 1)
        extra = max(schedule.uops - slots, 0)
        if not uops:
            return None if "gather" in form.name else Timing(extra=min(extra, MAX_SLOTS))
        timing = Timing(uops, self.own_latency(form, len(uops)), busy, extra)
        if self.halves(form) and all(cycles % 2 == 0 for cycles in pressure.values()):
            timing = replace(timing, uops=uops[::2], double_pumped=True)
        return within_limits(timing, schedule.reciprocal_throughput)


def within_limits(timing: Timing, reciprocal_throughput: float) -> Timing:
    busy = timing.busy
    if len(timing.uops) > MAX_SLOTS:  # the first µop makes up for those that are cut
        busy = max(busy, round(reciprocal_throughput * len(timing.uops[0])))
    uops = timing.uops[:MAX_SLOTS]
    extra = min(timing.extra, MAX_SLOTS - len(uops))
    return replace(timing, uops=uops, busy=min(busy, MAX_SLOTS), extra=extra)


def format_line(name: str, uops: str, latency: str, options: str) -> str:
    line = f"{name:<36} | {uops:<20} | {latency}"
    return f"{line} | {options}" if options else line


def format_timing(name: str, timing: Timing) -> str:
    uops = [
        (f"{count}*" if count > 1 else "") + format_ports(ports)
        for ports, count in Counter(timing.uops).items()
    ]
    options = [f"busy={timing.busy}"] if timing.busy > 1 else []
    options += [f"extra={timing.extra}"] if timing.extra else []
    options += ["double_pumped"] if timing.double_pumped else []
    return format_line(name, " ".join(uops) or "-", str(timing.latency), " ".join(options))


def class_line(op_class: str, typical_line: str) -> str:
    _, uops, latency, *options = typical_line.partition("#")[0].split("|")
    first_uop = uops.split()[0].rpartition("*")[2]
    busy = re.findall(r"busy=\d+", "".join(options))
    return format_line(f"class {op_class}", first_uop, latency.strip(), "".join(busy))


def header(llvm: Llvm, model: Model) -> list[str]:
    ports = sorted(model.ports.items(), key=lambda item: min(item[1]))
    if model.store_data:
        store_data = format_ports(model.store_data)
    else:
        spare = format_ports(free_ports(model.ports.values(), 1))
        store_data = f"none in LLVM's model; ports from {spare} are free"
    return [
        "takt-instructions 1",
        f"# Made by scripts/make_table.py --cpu {llvm.cpu}, from the scheduling model of",
        f"# LLVM {llvm.version()} (https://llvm.org; Apache License 2.0 with LLVM Exceptions).",
        "# A line that ends in a comment departs from LLVM, and the script keeps it.",
        "#",
        *(f"# {format_ports(numbers):<4} {name}" for name, numbers in ports),
        "#",
        "# For the machine file:",
        f"#   load           {format_ports(model.load)}",
        f"#   store address  {format_ports(model.store_address)}",
        f"#   store data     {store_data}",
        "#",
        "# form | uops | latency | options",
    ]


def read_corrections(path: Path) -> dict[str, str]:
    if not path.is_file():
        return {}
    lines = path.read_text(encoding="utf-8", errors="replace").splitlines()
    return {line.partition("|")[0].strip(): line for line in lines if re.match(r"[^#]+\|.*#", line)}


def make_table(llvm: Llvm, forms: list[Form], corrections: dict[str, str]) -> str:
    llvm.mca("nop")  # fails at once, and by name, for a processor that LLVM has no model of
    extensions = llvm.supported({form.extension for form in forms} - {"-"}) | {"-"}
    if "avx512" in extensions:
        extensions.add("vnni")  # AVX-VNNI's forms are also the narrow ones of AVX-512's VNNI
    forms = [form for form in forms if form.extension in extensions]
    forms = [form for form in forms if form.name not in CRASHES_LLVM_MCA]
    model = Model(*llvm.schedules(forms))
    lines = {
        form.name: format_timing(form.name, timing)
        for form in forms
        if form.name in model.schedules and (timing := model.timing(form))
    }
    lines |= corrections
    classes = []
    for op_class, candidates in TYPICAL_FORMS.items():
        typical = next(lines[name] for name in candidates if name in lines)
        classes.append(lines.pop(f"class {op_class}", "") or class_line(op_class, typical))
    # A lock or rep form stands with the plain forms of its instruction.
    order = sorted(lines, key=lambda name: (re.sub(r"^(lock|rep) ", "", name), name))
    return "\n".join([*header(llvm, model), "", *classes, "", *(lines[n] for n in order), ""])


def write_atomically(path: Path, contents: str) -> None:
    if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
        path.write_text(contents, encoding="utf-8")
        return
    path = path.resolve()
    temporary = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        temporary.write_text(contents, encoding="utf-8")
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def parse_arguments() -> argparse.Namespace:
    built = Path(__file__).resolve().parent.parent / "build" / "takt"
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--cpu", required=True, help="as llvm-mca's -mcpu names it")
    parser.add_argument("-o", "--output", type=Path, help="default: standard output")
    parser.add_argument(
        "--takt", default=str(built) if built.exists() else "takt", help="default: %(default)s"
    )
    parser.add_argument(
        "--llvm-suffix", default="-22", help="of llvm-mc, llvm-mca and opt; default: %(default)s"
    )
    return parser.parse_args()


def main() -> int:
    arguments = parse_arguments()
    try:
        corrections = read_corrections(arguments.output) if arguments.output else {}
        llvm = Llvm(arguments.cpu, arguments.llvm_suffix)
        table = make_table(llvm, read_forms(arguments.takt), corrections)
        if arguments.output:
            write_atomically(arguments.output, table)
        else:
            sys.stdout.write(table)
    except TableError as error:
        print(f"make_table.py: {error}", file=sys.stderr)
        return 1
    except OSError as error:
        print(f"make_table.py: {arguments.output}: {error.strerror}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
