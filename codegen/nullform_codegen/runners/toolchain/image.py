"""ELF files as memory to load and symbols to find."""

from collections.abc import Iterator
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

from elftools.elf.elffile import ELFFile

from nullform.errors import InputError

_SHF_WRITE, _SHF_ALLOC = 1, 2
_UNWIND_SECTIONS = (".ARM.ex", ".eh_frame", ".note")
PAGE_BYTES = 0x1000


class Segment(NamedTuple):
    address: int
    data: bytes
    writable: bool


@dataclass(frozen=True)
class Image:
    segments: list[Segment]
    functions: dict[str, range]
    entry: int
    """On Arm, bit 0 marks Thumb code."""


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
        symbol.name: span_of(symbol["st_value"] & ~1, symbol)  # bit 0 only marks Thumb code
        for symbol in symbols(elf)
        if symbol["st_info"]["type"] == "STT_FUNC"
    }
    segments = [Segment(each["sh_addr"], each.data(), is_writable(each)) for each in sections]
    return Image(segments, functions, elf["e_entry"])


def is_writable(section: Any) -> bool:
    return bool(section["sh_flags"] & _SHF_WRITE)


def span_of(address: int, symbol: Any) -> range:
    return range(address, address + symbol["st_size"])
