"""A linker for 32-bit SPARC, since zig has none."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nullform.errors import InputError
from nullform_codegen.runners.toolchain.image import (
    PAGE_BYTES,
    Image,
    Segment,
    is_writable,
    loaded_sections,
    read_elf,
    span_of,
    symbols,
)

_BASE = 0x10000
# Relocation type: how far the value is shifted, the field's width, and whether it is relative.
_RELOCATIONS = {
    3: (0, 32, False),
    7: (2, 30, True),
    8: (2, 22, True),
    9: (10, 22, False),
    12: (0, 10, False),
    18: (2, 30, True),
}


def link_sparc(objects: Sequence[Path], entry: str) -> Image:
    memory, placed, exported, functions = bytearray(), [], {}, {}
    spans: list[tuple[int, int, bool]] = []
    for path in objects:
        if not path.read_bytes().startswith(b"\x7fELF"):
            raise InputError(
                "code for leon3 is linked without link-time optimisation. Remove -flto."
            )
        elf, bases = read_elf(path), {}
        for index, section in loaded_sections(elf):
            writable = is_writable(section)
            same_access = bool(spans) and spans[-1][2] == writable
            memory += bytes(-len(memory) % (8 if same_access else PAGE_BYTES))
            bases[index] = _BASE + len(memory)
            spans.append((len(memory), len(memory) + section["sh_size"], writable))
            memory += section.data()
        placed.append((elf, bases))
        for symbol in symbols(elf):
            if symbol["st_shndx"] in bases:
                address = bases[symbol["st_shndx"]] + symbol["st_value"]
                if symbol["st_info"]["bind"] != "STB_LOCAL":
                    exported[symbol.name] = address
                if symbol["st_info"]["type"] == "STT_FUNC":
                    functions[symbol.name] = span_of(address, symbol)
    for elf, bases in placed:
        _relocate(memory, elf, bases, exported)
    segments = [Segment(_BASE + start, bytes(memory[start:end]), w) for start, end, w in spans]
    return Image(segments, functions, exported[entry])


def _relocate(memory: bytearray, elf: Any, bases: dict[int, int], exported: dict[str, int]) -> None:
    table = symbols(elf)
    for section in elf.iter_sections("SHT_RELA"):
        for entry in section.iter_relocations() if section["sh_info"] in bases else ():
            symbol, kind = table[entry["r_info_sym"]], entry["r_info_type"]
            if symbol["st_shndx"] in bases:
                value = bases[symbol["st_shndx"]] + symbol["st_value"]
            elif symbol.name in exported:
                value = exported[symbol.name]
            elif symbol.name == "_GLOBAL_OFFSET_TABLE_":
                raise InputError("the code is position-independent. Add -fno-pic to --cflags.")
            else:
                raise InputError(f"the code calls {symbol.name}, and leon3 has no library to link.")
            if kind not in _RELOCATIONS:
                raise InputError(
                    f"SPARC relocation {kind} is not supported. Compile with -fno-pic."
                )
            shift, bits, relative = _RELOCATIONS[kind]
            place = bases[section["sh_info"]] + entry["r_offset"]
            origin = place if relative else 0
            field = (value + entry["r_addend"] - origin) >> shift
            word, mask = slice(place - _BASE, place - _BASE + 4), (1 << bits) - 1
            others = int.from_bytes(memory[word]) & ~mask
            memory[word] = (others | (field & mask)).to_bytes(4)
