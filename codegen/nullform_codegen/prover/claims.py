"""What a kind of receiver offers to have proved."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from nullform_codegen.prover.bounds import CallBounds
from nullform_codegen.prover.obligation import MemberPlaces, Obligation
from nullform_codegen.runners.emulation.emulator import Emulator


class Claims(ABC):
    members: dict[str, list[str]]
    """The members of each type whose places the obligations need."""
    functions: dict[str, str]
    """Each function that is examined, and the calls of it that are covered."""
    not_examined: list[str]
    assumed: list[str]

    @abstractmethod
    def obligations(self, function: str, layout: MemberPlaces) -> Iterator[Obligation]:
        """Together they cover every input of those calls."""

    @abstractmethod
    def bounds(self, emulator: Emulator) -> CallBounds: ...
