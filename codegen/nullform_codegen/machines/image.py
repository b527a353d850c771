"""ELF files as memory to load and symbols to find."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any

from elftools.elf.elffile import ELFFile

from nullform.errors import InputError

_SHF_WRITE, _SHF_ALLOC = 1, 2
_UNWIND_SECTIONS = (".ARM.ex", ".eh_frame", ".note")
_SPARC_BASE = 0x10000
# Relocation type: how far the value is shifted, the field's width, and whether it is relative.
_SPARC_RELOCATIONS = {
    3: (0, 32, False),
    7: (2, 30, True),
    8: (2, 22, True),
    9: (10, 22, False),
    12: (0, 10, False),
    18: (2, 30, True),
}


@dataclass(frozen=True)
class Image:
    segments: list[tuple[int, bytes]]
    functions: dict[str, range]
    """The addresses of each function."""
    writable: bool = False


def read_elf(path: Path) -> Any:
    return ELFFile(BytesIO(path.read_bytes()))


def loaded_sections(elf: Any) -> Iterator[tuple[int, Any]]:
    """The sections that a flight build keeps in memory, with their indices."""
    for index, section in enumerate(elf.iter_sections()):
        if section["sh_flags"] & _SHF_ALLOC and not section.name.startswith(_UNWIND_SECTIONS):
            yield index, section


def symbols(elf: Any) -> list[Any]:
    table = elf.get_section_by_name(".symtab")
    if table is None:
        raise InputError("the compiler stripped the symbols. Remove -s from its flags.")
    return list(table.iter_symbols())


def load_executable(path: Path) -> Image:
    elf = read_elf(path)
    sections = [section for _, section in loaded_sections(elf) if section["sh_size"]]
    functions = {
        symbol.name: _span(symbol["st_value"] & ~1, symbol)  # bit 0 only marks Thumb code
        for symbol in symbols(elf)
        if symbol["st_info"]["type"] == "STT_FUNC"
    }
    writable = any(section["sh_flags"] & _SHF_WRITE for section in sections)
    return Image([(each["sh_addr"], each.data()) for each in sections], functions, writable)


def link_sparc(objects: Sequence[Path]) -> Image:
    """Place and relocate SPARC objects, since zig has no linker for 32-bit SPARC."""
    memory, placed, exported, functions = bytearray(), [], {}, {}
    for elf in map(read_elf, objects):
        bases = {}
        for index, section in loaded_sections(elf):
            memory += bytes(-len(memory) % 8)
            bases[index] = _SPARC_BASE + len(memory)
            memory += section.data()
        placed.append((elf, bases))
        for symbol in symbols(elf):
            if symbol["st_shndx"] in bases:
                address = bases[symbol["st_shndx"]] + symbol["st_value"]
                if symbol["st_info"]["bind"] != "STB_LOCAL":
                    exported[symbol.name] = address
                if symbol["st_info"]["type"] == "STT_FUNC":
                    functions[symbol.name] = _span(address, symbol)
    for elf, bases in placed:
        _relocate(memory, elf, bases, exported)
    return Image([(_SPARC_BASE, bytes(memory))], functions)


def _relocate(memory: bytearray, elf: Any, bases: dict[int, int], exported: dict[str, int]) -> None:
    table = symbols(elf)
    for section in elf.iter_sections("SHT_RELA"):
        for entry in section.iter_relocations() if section["sh_info"] in bases else ():
            symbol, kind = table[entry["r_info_sym"]], entry["r_info_type"]
            if symbol["st_shndx"] in bases:
                value = bases[symbol["st_shndx"]] + symbol["st_value"]
            elif symbol.name in exported:
                value = exported[symbol.name]
            else:
                raise InputError(f"the code calls {symbol.name}, and leon3 has no library to link.")
            if kind not in _SPARC_RELOCATIONS:
                raise InputError(
                    f"SPARC relocation {kind} is not supported. Compile with -fno-pic."
                )
            shift, bits, relative = _SPARC_RELOCATIONS[kind]
            place = bases[section["sh_info"]] + entry["r_offset"]
            origin = place if relative else 0
            field = (value + entry["r_addend"] - origin) >> shift
            word, mask = slice(place - _SPARC_BASE, place - _SPARC_BASE + 4), (1 << bits) - 1
            others = int.from_bytes(memory[word]) & ~mask
            memory[word] = (others | (field & mask)).to_bytes(4)


def _span(address: int, symbol: Any) -> range:
    return range(address, address + symbol["st_size"])
