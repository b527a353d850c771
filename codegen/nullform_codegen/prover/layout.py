"""Where the compiler has put the members of a type, and one object of that type in memory."""

from collections.abc import Mapping
from typing import TypeAlias

from nullform_codegen.prover.obligation import Location
from nullform_codegen.prover.terms import Word, any_word

Members: TypeAlias = Mapping[str, tuple[int, int]]
"""Each has its offset and its size. The whole has the name ""."""
MemberPlaces: TypeAlias = Mapping[str, Members]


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
