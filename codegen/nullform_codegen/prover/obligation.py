"""What is to be proved of a function, and the same call made on the emulator with given inputs."""

import threading
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import unicorn

from nullform_codegen.prover.lifter import REGISTERS, register
from nullform_codegen.prover.operations import Operation
from nullform_codegen.prover.terms import Input, Word, any_word, apply, binary, evaluated, parts_of
from nullform_codegen.runners.emulation.emulator import RAM, RETURN_ADDRESS, STACK, Emulator
from nullform_codegen.runners.harness import Crash

DATA = range(RAM.start, RAM.start + 0x10_0000)
"""The arguments of a call lie here."""
_SAVED = [f"r{n}" for n in range(4, 12)]
_TIME_LIMIT_S = 5
Members: TypeAlias = Mapping[str, tuple[int, int]]
"""Each has its offset and its size. The whole has the name ""."""
MemberPlaces: TypeAlias = Mapping[str, Members]


class Location(NamedTuple):
    name: str
    address: int
    size: int


def in_register(name: str, meaning: str = "") -> Location:
    return Location(meaning or name, *register(name)[:2])


RETURNED = in_register("r0", "the returned value")
Expectation = Callable[[Callable[[Word], Any]], Mapping[Location, Any]]
"""It is given the means to read a word as a number, and gives what each location must become."""


class Struct(dict[str, Location]):
    """Its members by name. Each byte that is in none of them is given a name too."""

    def __init__(self, members: Members, prefix: str, address: int) -> None:
        self.span = range(address, address + members[""][1])
        self._named = {
            name: Location(prefix + name, address + offset, size)
            for name, (offset, size) in members.items()
            if name
        }
        used = {at + n for _, at, size in self._named.values() for n in range(size)}
        rest = {f"byte {at - address}": at for at in self.span if at not in used}
        super().__init__(self._named | {n: Location(prefix + n, at, 1) for n, at in rest.items()})

    def any_words(self) -> dict[str, Word]:
        return {name: any_word(place.name, 8 * place.size) for name, place in self.items()}

    def holding(self, words: Mapping[str, Word]) -> dict[Location, Word]:
        return {place: words[name] for name, place in self.items()}

    def holding_anything(self) -> dict[Location, Word]:
        """Its padding is left out, and so may change."""
        return {place: any_word(place.name, 8 * place.size) for place in self._named.values()}


@dataclass(frozen=True, eq=False)
class Regime:
    """Some of the inputs, for all of which the specification's logic gives the same."""

    situation: str
    values: Mapping[Word, int]
    example: Mapping[Input, Word]
    """With these for the logic's own inputs, any others lie in the regime, or nearly any."""

    @cached_property
    def premise(self) -> Word:
        premise: Word = 1
        for word, value in self.values.items():
            bits = 32 if isinstance(word, int) else word.bits
            has_value = apply(Operation("EQUAL", 8, bits), word, value)
            premise = binary("BOOL_AND", 8, premise, has_value)
        return premise

    def completed(self, inputs: Mapping[Input, int]) -> dict[Input, int]:
        own = dict.fromkeys(self.example, 0)
        values = evaluated(list(self.example.values()), {**inputs, **own})
        return {**inputs, **dict(zip(self.example, values, strict=True))}

    def expectation(self, expected: Expectation) -> Expectation:
        return lambda number_of: expected(
            lambda word: self.values[word] if word in self.values else number_of(word)
        )


@dataclass(frozen=True, eq=False)
class Obligation:
    function: str
    situation: str
    arguments: Sequence[Word]
    memory: Mapping[Location, Word]
    """It may read these. Each must be left as it is, unless `expected` says otherwise."""
    writable: Sequence[range]
    expected: Expectation
    assumption: Word = 1
    usual: Mapping[Input, int] = field(default_factory=dict)
    """A counterexample is first sought with these values."""
    ignored: Collection[Location] = ()
    """Nothing is claimed of these."""
    long_divisor: Callable[[Callable[[Word], Any]], Any] | None = None
    """It gives the number by which the code divides a bit at a time, if the code does."""
    exact: Mapping[Location, Word] = field(default_factory=dict)
    """These must become just these words of logic."""
    regimes: Sequence[Regime] = ()
    """`expected` is proved in each apart, where it may read the words that have values."""

    @cached_property
    def before(self) -> dict[Location, Word]:
        names = [f"r{n}" for n in range(13)]
        words = [*self.arguments, *(any_word(name, 32) for name in names[len(self.arguments) :])]
        return {**dict(zip(map(in_register, names), words, strict=True)), **self.memory}

    @cached_property
    def kept(self) -> dict[Location, Word]:
        """The registers that the calling convention keeps, and the memory that could be written."""
        registers = {in_register(name): self.before[in_register(name)] for name in _SAVED}
        memory = {
            location: word
            for location, word in self.memory.items()
            if any(location.address in span for span in self.writable)
            and location not in self.ignored
            and location not in self.exact
        }
        return {**registers, in_register("sp"): STACK.stop, **memory}

    @cached_property
    def inputs(self) -> list[Input]:
        return [part for part in parts_of(*self.before.values()) if isinstance(part, Input)]

    def shown(self, values: Mapping[Input, int]) -> dict[str, int]:
        """The arguments that are not addresses, and the memory, wherever they are not 0."""
        named = {
            f"argument {n + 1}": word
            for n, word in enumerate(self.arguments)
            if not isinstance(word, int)
        }
        words = named | {location.name: word for location, word in self.memory.items()}
        numbers = zip(words, evaluated(list(words.values()), values), strict=True)
        return {name: number for name, number in numbers if number}

    def expected_at(self, values: Mapping[Input, int]) -> dict[Location, int] | None:
        """What each location must become, unless the assumption rules these inputs out."""
        words = [self.assumption, *self.before.values()]
        numbers = dict(zip(words, evaluated(words, values), strict=True))
        if not numbers[self.assumption]:
            return None

        def number_of(word: Word) -> int:
            if isinstance(word, Input):
                return values.get(word, word.values[0])
            return numbers[word] if word in numbers else evaluated([word], values)[0]

        kept = {place: number_of(word) for place, word in {**self.kept, **self.exact}.items()}
        return {**kept, **self.expected(number_of)}

    def difference(self, emulator: Emulator, values: Mapping[Input, int]) -> str | None:
        """Say how the call goes wrong on the emulator with these inputs, if it does."""
        if (expected := self.expected_at(values)) is None:
            return None
        numbers = evaluated(list(self.before.values()), values)
        try:
            read = call(emulator, self.function, dict(zip(self.before, numbers, strict=True)))
        except Crash as crash:
            return str(crash)
        for location, value in expected.items():
            if (read(location) - value) % 256**location.size:
                actual = _signed(read(location), location.size) if value < 0 else read(location)
                return f"{location.name} is {actual} in the C, and {value} in the model"
        return None


def call(
    emulator: Emulator, function: str, before: Mapping[Location, int]
) -> Callable[[Location], int]:
    """Run a function from these registers and this memory. The result reads them afterwards."""
    cpu = emulator.start()
    cpu.mem_map(DATA.start, len(DATA))
    names = [*(f"r{n}" for n in range(13)), "sp", "lr"]
    registers = {register(name).value: emulator.register(name.upper()) for name in names}
    frame = {in_register("sp"): STACK.stop, in_register("lr"): RETURN_ADDRESS + 1}
    for (_, address, size), value in {**before, **frame}.items():
        if address >= REGISTERS:
            cpu.reg_write(registers[address], value)
        else:
            cpu.mem_write(address, value.to_bytes(size, "little"))
    watchdog = threading.Timer(_TIME_LIMIT_S, cpu.emu_stop)
    watchdog.start()
    try:
        cpu.emu_start(emulator.image.functions[function].start + 1, RETURN_ADDRESS)
    except unicorn.UcError as error:
        raise Crash(f"the code crashes in {emulator.place(cpu)}: {error}") from None
    finally:
        watchdog.cancel()
    if cpu.reg_read(emulator.register("PC")) != RETURN_ADDRESS:
        raise Crash("the code does not return")

    def read(location: Location) -> int:
        if location.address >= REGISTERS:
            return int(cpu.reg_read(registers[location.address]))
        return int.from_bytes(cpu.mem_read(location.address, location.size), "little")

    return read


def _signed(value: int, size: int) -> int:
    return int.from_bytes(value.to_bytes(size, "little"), "little", signed=True)
