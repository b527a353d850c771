"""The machine code to prove, with what the compiler says of the header that it was built from."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from nullform.errors import InputError, blame
from nullform_codegen.emit.code import Code
from nullform_codegen.emit.render import rename, render
from nullform_codegen.prover.lifter import Program
from nullform_codegen.prover.obligation import RETURNED, MemberPlaces, call, in_register
from nullform_codegen.prover.proof import Claims
from nullform_codegen.runners.emulation.emulator import RAM, RETURN_ADDRESS, Emulator
from nullform_codegen.runners.harness import harness_sources, macros
from nullform_codegen.runners.toolchain.cross import Toolchain
from nullform_codegen.runners.toolchain.image import PAGE_BYTES, Image, load_firmware

_BRANCH = re.compile(r"(b|bl|b(?!ic|f[ci])[a-z]{2}|cbn?z)(\.w)?")


@dataclass(frozen=True)
class HarnessBuild:
    emulator: Emulator
    layout: MemberPlaces
    departures: list[str]
    """The header differs from the specification in these ways."""

    @classmethod
    def of(cls, code: Code, toolchain: Toolchain, claims: Claims) -> Self:
        places = [(name, member) for name, own in claims.members.items() for member in ("", *own)]
        facts = dict(_header_facts(code, claims))
        questions = [text for place in places for text in _offset_and_size(*place)] + [*facts]
        spelt = [rename(text, code.prefix) for text in questions]
        table = render("harness/layout.c.j2", code.prefix, questions=spelt)
        sources, aid = harness_sources(code, "runtime.c"), "nullform-layout.c"
        sources = replace(sources, files={**sources.files, aid: table}, aids=[*sources.aids, aid])
        image = toolchain.build(sources, "harness_entry").image
        image = replace(image, entry=image.functions["harness_run"].start + 1)
        emulator = Emulator(toolchain.cpu, image, toolchain.compiler.description)
        answers = (
            call(emulator, "harness_entry", {in_register("r0"): index})(RETURNED)
            for index in range(len(questions))
        )
        layout: dict[str, dict[str, tuple[int, int]]] = {name: {} for name in claims.members}
        for name, member in places:
            layout[name][member] = next(answers), next(answers)
        departures = [rename(text, code.prefix) for text in facts.values() if not next(answers)]
        return cls(emulator, layout, departures)


def _offset_and_size(name: str, member: str) -> tuple[str, str]:
    if member:
        return f"offsetof({name}, {member})", f"sizeof((({name} *)0)->{member})"
    return "0u", f"sizeof({name})"


def _header_facts(code: Code, claims: Claims) -> Iterator[tuple[str, str]]:
    """Each is a constant expression, with what it means if that is 0."""
    for name, members in claims.members.items():
        for member, kind in members.items():
            yield f"HAS_TYPE((({name} *)0)->{member}, {kind})", f"{name}'s {member} is not {kind}"
    for name, kind in claims.declarations.items():
        yield f"HAS_TYPE({name}, {kind})", f"{name} is not {kind}"
    for name, value in macros(code.plan).items():
        yield f"TRX_{name} == {value}", f"TRX_{name} is not {value}"


def firmware_image(path: Path) -> Image:
    """The code and constants of the user's own link."""
    with blame(path):
        image = load_firmware(path)
        for address, data, _ in image.segments:
            for own in (RAM, range(RETURN_ADDRESS - PAGE_BYTES, RETURN_ADDRESS + PAGE_BYTES)):
                if address < own.stop and own.start <= address + len(data):
                    raise InputError(f"its code at {address:#x} lies on the emulator's own memory.")
    return image


def proved_code_sha256(program: Program) -> str:
    """The hash of each instruction and constant that the proofs met, wherever a link puts them."""
    functions, lines = program.image.functions, list[str]()
    owners = {at: name for name, span in sorted(functions.items()) for at in span}

    def place(address: int) -> str:
        name = owners.get(address)
        return f"{name}+{address - functions[name].start}" if name else "elsewhere"

    def number(value: int) -> str:
        return "an address" if value & ~1 in program.constants else str(value)

    halves: dict[str, int] = {}
    for each in map(program.__getitem__, sorted(program.reached)):
        first, _, last = each.operands.rpartition("#")
        text = each.operands
        if _BRANCH.fullmatch(each.mnemonic) and last.startswith("0x"):
            text = first + place(int(last, 0))
        elif each.mnemonic == "movw":
            halves[first] = len(lines)
        elif each.mnemonic == "movt" and first in halves:  # the two may make an address
            before, _, low = lines[halves[first]].rpartition("#")
            lines[halves.pop(first)], text = (
                before,
                first + number(int(last, 0) << 16 | int(low, 0)),
            )
        lines.append(f"{place(each.address)} {each.mnemonic} {text}")
    for at, size in program.loaded:
        value = int.from_bytes(bytes(program.constants[at + n] for n in range(size)), "little")
        lines.append(f"{place(at)} {number(value) if size == 4 else value}")
    return hashlib.sha256("\n".join(sorted(lines)).encode()).hexdigest()
