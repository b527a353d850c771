"""All that the generator needs to know of a kind of receiver."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from nullform.arrays import ComplexArray, WordArray
from nullform.captures.capture import Capture, CaptureOptions
from nullform.captures.channels import as_one_stream, choose_channel
from nullform.errors import InputError
from nullform.tracker import Tracker
from nullform_codegen.blocks import Block
from nullform_codegen.cases.case import Case
from nullform_codegen.cases.mismatch import Mismatch
from nullform_codegen.cases.recipes import Recipes
from nullform_codegen.cases.stream_case import StreamCase
from nullform_codegen.emit.code import Code
from nullform_codegen.emit.layout import Layout
from nullform_codegen.runners.harness import Runner
from nullform_codegen.runners.host.library import CompiledReceiver

if TYPE_CHECKING:  # matplotlib is slow to import, and the emulator is an extra
    from matplotlib.figure import Figure

    from nullform_codegen.prover.bounds import CallBounds
    from nullform_codegen.prover.claims import Claims
    from nullform_codegen.runners.emulation.emulator import Emulator
    from nullform_codegen.runners.emulation.meter import CostRuns


class Study(Protocol):
    """A kind's own study of its compiled C."""

    def to_json(self) -> dict[str, Any]: ...
    def summary(self) -> Block: ...
    def figures(self) -> list[tuple["Figure", str]]: ...


DEFAULT_SAMPLES = 10_000_000


class SearchTimes(NamedTuple):
    """The times that a task has for a carrier search, from the end of its capture."""

    prompt_s: float
    """A search that takes longer delays the lock."""
    deadline_s: float
    """One that takes longer than this prevents it."""
    other_cure: str
    in_lock_s: float
    """One that takes longer than this, in lock, makes the task miss outputs."""


class AwaitedSearch(NamedTuple):
    """A stream at whose last sample the interrupt would take a search's result."""

    words: WordArray
    read_until: int
    """The task makes no call from this sample on."""
    calls: int
    """It then needs this many to make the search."""


class Kind(ABC):
    code: type[Code]
    layout: type[Layout]
    case: type[StreamCase]

    examined: tuple[str, ...] = ()
    not_examined: tuple[str, ...] = ()
    """With `examined`, these add to the scope that a verification states."""

    adc_range: tuple[int, str]
    """A count is at most this large. The text says what to check if a capture has a larger one."""
    status_columns: tuple[str, ...] = ()
    vector_streams: int = 1
    default_samples: int = DEFAULT_SAMPLES
    """A build verifies on this many."""
    usual_case_count: int
    """About how many test cases the shortest verification has, for a progress bar."""

    detector: str
    diagram_label: str
    agc_level: str

    @abstractmethod
    def cases(self, samples: int, seed: int) -> Iterator[Case]:
        """Make a verification's test cases one at a time, so that memory stays bounded."""

    def board_cases(self, samples: int, seed: int) -> Iterator[Case]:
        """The same test cases, with streams that a board can make from recipes."""
        return self.cases(samples, seed)

    @abstractmethod
    def selftest_cases(self, rng: np.random.Generator) -> Iterator[Case]: ...

    @abstractmethod
    def recipes_of(self, counts: WordArray) -> Recipes: ...

    @property
    @abstractmethod
    def stimulus_context(self) -> dict[str, Any]:
        """Return what the board's code for those recipes needs."""

    @abstractmethod
    def inspect(self, inspector: Runner, emulator: Runner, seed: int) -> Mismatch | None:
        """Run the few test cases that can be watched instruction by instruction."""

    @abstractmethod
    def last_two_outputs(self) -> tuple[WordArray, list[int], list[int]]:
        """Return a stream, and what the harness records on taking each of its last two outputs."""

    def searches_of(self, code: Code) -> dict[str, Callable[[], AwaitedSearch]]:
        """Name each search that this C's task makes, with the means to bring it about."""
        return {}

    @abstractmethod
    def cost_runs(self, code: Code, emulator: "Emulator") -> "CostRuns": ...

    def call_bounds(self, code: Code, emulator: "Emulator") -> "CallBounds | None":
        """Return the bounds of its calls on a Cortex-M, if this kind has any."""
        return None

    def claims(self, code: Code, cpu: str) -> "Claims":
        raise InputError("only a detector receiver's machine code can be proved. Use verify.")

    @abstractmethod
    def eva_precision(self, prefix: str) -> tuple[str, str]:
        """Return Frama-C's options for the receiver, and for the self-test."""

    @abstractmethod
    def rounding_errors_lsb(
        self, receiver: CompiledReceiver, rng: np.random.Generator
    ) -> tuple[ComplexArray, ComplexArray]:
        """Return the C less exact arithmetic, on random outputs and on the worst to be found."""

    @abstractmethod
    def vector_words(self, outputs: int, rng: np.random.Generator) -> WordArray: ...

    def choose_samples(
        self, capture: Capture, options: CaptureOptions
    ) -> tuple[Capture, int, CaptureOptions]:
        """Return the capture as this kind reads it, the channel to read, and how to scale it."""
        capture, wanted = as_one_stream(capture, options.channel)
        return capture, choose_channel(capture, wanted), options

    @property
    def search_times(self) -> SearchTimes | None:
        return None

    def branches_ruled_out(self) -> dict[str, tuple[str, ...]]:
        """Say why this design never takes some branches, and give a piece of each one's line."""
        return {}

    def study(self, tracker: Tracker, receiver: CompiledReceiver) -> Study | None:
        return None

    def own_parts(self) -> list[list[str]]:
        """Return the kind's own rows for the report's table of parts."""
        return []
