#!/usr/bin/env python3
"""Freezes what a release offers to its users, and checks that a later build still offers it.

A release's folder in tests/release holds its headers and examples, and two more files. tour.sh
makes every command write its JSON. interface.txt has a line for each command, flag, machine, key,
JSON field, library function, struct member and constant.
"""

import argparse
import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

TESTS = Path(__file__).resolve().parent.parent / "tests"
JSON_TYPES = {
    dict: "object",
    list: "array",
    str: "string",
    int: "integer",
    float: "real",
    bool: "boolean",
    type(None): "null",
}
# Only the types of these objects' members are kept. Their names depend on the results, or are the
# machine's keys, which are listed already.
OPEN_OBJECTS = (".causes", "run.keys", "compare: keys")


def output_of(*argv: str | Path, folder: Path | None = None) -> str:
    done = subprocess.run(
        argv, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False
    )
    if done.returncode != 0:
        last_words = done.stderr.splitlines()[-3:]
        sys.exit("\n".join([f"{' '.join(map(str, argv))} failed:", *last_words]))
    return done.stdout


def command_lines(takt: Path, *words: str) -> Iterator[str]:
    """Reads a command's flags from its help, and then those of the commands under it."""
    name, page = " ".join(["takt", *words]), output_of(takt, *words, "--help")
    yield f"command {name}"
    options = page.partition("\nOptions:\n")[2].partition("\n\n")[0]
    for letter, flag, value in re.findall(r"^  (?:(-\w),| {3}) (--\S+)( \S+)?", options, re.M):
        for spelling in [letter, flag] if letter else [flag]:
            yield f"flag {name} {spelling}{' VALUE' if value else ''}"
        if "|" in value:
            yield from (f"flag {name} {flag} {choice}" for choice in value.strip().split("|"))
    listed = page.partition("\nCommands:\n")[2].partition("\n\n")[0]
    children = re.findall(r"^  ([a-z][\w-]*)", listed, re.M)
    if words:
        children += re.findall(rf"`{name} ([a-z][\w-]*)", page)
    for child in set(children):
        yield from command_lines(takt, *words, child)


def machine_lines(takt: Path) -> Iterator[str]:
    for machine in json.loads(output_of(takt, "machine", "list", "--json", "-"))["machines"]:
        yield f"machine {machine['name']}"
    for key in json.loads(output_of(takt, "machine", "keys", "--json", "-"))["keys"]:
        yield f"key {key['name']}"
        choices = key["range"].split(", ")
        if len(choices) > 1:
            yield from (f"key {key['name']} = {each}" for each in choices if " " not in each)


def field_lines(path: str, value: Any) -> Iterator[str]:
    yield f"{path} {JSON_TYPES[type(value)]}"
    if isinstance(value, dict):
        for name, member in value.items():
            yield from field_lines(f"{path}.{'*' if path.endswith(OPEN_OBJECTS) else name}", member)
    elif isinstance(value, list):
        for item in value:
            yield from field_lines(f"{path}[]", item)


def json_lines(takt: Path, tour: Path, scratch: Path) -> Iterator[str]:
    """The tour writes COMMAND.json or COMMAND.CASE.json. A command's cases are taken together."""
    output_of("sh", "-eu", tour, takt, TESTS, folder=scratch)
    for report in scratch.glob("*.json"):
        command = report.name.partition(".")[0]
        for name, value in json.loads(report.read_text()).items():
            yield from field_lines(f"json {command}: {name}", value)


def header_lines(include: Path, library: Path, scratch: Path) -> Iterator[str]:
    """What compiled code depends on: functions, constants, and where each struct's members lie."""
    source, program = scratch / "layout.c", scratch / "layout"
    text = "".join(f'#include "{header}"\n' for header in sorted(include.glob("takt/*.h")))
    source.write_text(text)
    dump = ["-fsyntax-only", "-Xclang", "-ast-dump=json"]
    declarations = json.loads(output_of("clang-19", "-I", include, *dump, source))["inner"]
    exported = output_of("nm", "-g", "--defined-only", library).split()
    text += "#include <stddef.h>\n#include <stdio.h>\nint main(void) {\n"
    for declaration, following in zip(declarations, [*declarations[1:], {}], strict=True):
        name = declaration.get("name", "")
        if declaration["kind"] == "FunctionDecl" and name.startswith("takt_") and name in exported:
            yield f"function {name}: {declaration['type']['qualType']}"
        # A struct with no tag is named by the typedef that follows it.
        owner = name or following.get("name", "")
        for part in declaration.get("inner", []):
            member = part.get("name", "")
            if part["kind"] == "FieldDecl" and member and owner.startswith("takt_"):
                text += f'printf("member {owner}.{member} at %zu\\n", offsetof({owner}, {member}));'
            # The count at the end of an enumeration grows with it.
            if part["kind"] == "EnumConstantDecl" and re.fullmatch(r"TAKT_\w+(?<!_COUNT)", member):
                text += f'printf("constant {member} = %d\\n", (int){member});'
    source.write_text(text + "}\n")
    output_of("cc", "-I", include, source, "-o", program)
    yield from output_of(program).splitlines()


def interface(checkout: Path, build: Path, release: Path) -> set[str]:
    takt = build / "takt"
    with tempfile.TemporaryDirectory() as scratch:
        return {
            *command_lines(takt),
            *machine_lines(takt),
            *json_lines(takt, release / "tour.sh", Path(scratch)),
            *header_lines(checkout / "include", build / "libtakt.a", Path(scratch)),
        }


def freeze(checkout: Path, build: Path, release: Path) -> None:
    lines = interface(checkout, build, release)
    toured = {line.split()[1] for line in lines if line.startswith("json ")}
    for line in lines:
        command = re.fullmatch(r"flag takt (.*) --json VALUE", line)
        if command and f"{command[1].replace(' ', '-')}:" not in toured:
            sys.exit(f"{release / 'tour.sh'} writes no JSON of `takt {command[1]}`; add it")
    for part in ("include", "examples/library", "examples/plugins"):
        shutil.copytree(checkout / part, release / part, dirs_exist_ok=True)
    (release / "interface.txt").write_text("".join(f"{line}\n" for line in sorted(lines)))


def check(checkout: Path, build: Path, release: Path) -> None:
    offered = interface(checkout, build, release)
    # A field that the release left null may now have any value.
    offered |= {re.sub(r"\w+$", "null", line) for line in offered if line.startswith("json ")}
    promised = (release / "interface.txt").read_text().splitlines()
    if lost := [line for line in promised if line not in offered]:
        sys.exit("\n  ".join([f"This build lacks what release {release.name} offers:", *lost]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["freeze", "check"])
    parser.add_argument("release", type=Path, help="its folder, which has a tour.sh")
    parser.add_argument("--checkout", type=Path, default=TESTS.parent, help="the sources")
    parser.add_argument("--build", type=Path, help="their build (CHECKOUT/build)")
    options = parser.parse_args()
    folders = (options.checkout, options.build or options.checkout / "build", options.release)
    (freeze if options.action == "freeze" else check)(*(each.resolve() for each in folders))


if __name__ == "__main__":
    main()
