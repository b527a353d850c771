"""ELF files as memory to load and symbols to find."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

from elftools.common.exceptions import ELFError
from elftools.elf.elffile import ELFFile

from nullform.errors import InputError

_SHF_WRITE, _SHF_ALLOC = 1, 2
_UNWIND_SECTIONS = (".ARM.ex", ".eh_frame", ".note")
PAGE_BYTES = 0x1000
MAX_ELF_BYTES, MAX_FLASH_BYTES = 2**27, 2**21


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
    symbols: dict[str, int] = field(default_factory=dict)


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
        raise InputError("the symbols are stripped. Remove -s from the flags.")
    return list(table.iter_symbols())


def load_executable(path: Path) -> Image:
    elf = read_elf(path)
    sections = [section for _, section in loaded_sections(elf) if section["sh_size"]]
    table = symbols(elf)
    functions = {
        symbol.name: span_of(symbol["st_value"] & ~1, symbol)  # bit 0 only marks Thumb code
        for symbol in table
        if symbol["st_info"]["type"] == "STT_FUNC"
    }
    segments = [Segment(each["sh_addr"], each.data(), is_writable(each)) for each in sections]
    values = {symbol.name: symbol["st_value"] for symbol in table}
    return Image(segments, functions, elf["e_entry"], values)


def load_firmware(path: Path) -> Image:
    """The code and constants of a user's own program for Cortex-M."""
    try:
        if path.stat().st_size > MAX_ELF_BYTES:
            raise InputError(f"it is over the limit of {MAX_ELF_BYTES >> 20} MB.")
        elf = read_elf(path)
        if (elf["e_machine"], elf["e_type"], elf.little_endian) != ("EM_ARM", "ET_EXEC", True):
            raise InputError("it is not a linked program for a little-endian Arm.")
        sections = (each for _, each in loaded_sections(elf))
        if sum(each["sh_size"] for each in sections) > MAX_ELF_BYTES:
            raise InputError(f"it takes over {MAX_ELF_BYTES >> 20} MB of memory.")
        image = load_executable(path)
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}).") from None
    except ELFError as error:
        raise InputError(f"it is not a whole ELF file ({error}).") from None
    constants = [each for each in image.segments if not each.writable]
    if sum(len(each.data) for each in constants) > MAX_FLASH_BYTES:
        raise InputError(f"it has over {MAX_FLASH_BYTES >> 20} MB of code and constants.")
    return replace(image, segments=constants)


def is_writable(section: Any) -> bool:
    return bool(section["sh_flags"] & _SHF_WRITE)


def span_of(address: int, symbol: Any) -> range:
    return range(address, address + symbol["st_size"])
