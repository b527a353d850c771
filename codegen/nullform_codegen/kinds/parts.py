"""What the generator needs to know of a kind of receiver, in one part for each user."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from nullform.arrays import ComplexArray, WordArray
from nullform.errors import InputError
from nullform.receiver.calibration import Calibration
from nullform.receiver.plan import ReceiverPlan
from nullform.tracker import Tracker
from nullform_codegen.blocks import Block
from nullform_codegen.cases.case import Case, Mismatch
from nullform_codegen.cases.recipes import Recipes
from nullform_codegen.cases.stream_case import StreamCase
from nullform_codegen.emit.code import Code
from nullform_codegen.emit.layout import Layout
from nullform_codegen.kinds.diagnosis import Diagnosis
from nullform_codegen.runners.harness import Runner
from nullform_codegen.runners.host.library import CompiledReceiver

if TYPE_CHECKING:  # matplotlib is slow to import, and the emulator is an extra
    from matplotlib.figure import Figure

    from nullform_codegen.prover.bounds import CallBounds
    from nullform_codegen.prover.proof import Claims
    from nullform_codegen.runners.emulation.emulator import Emulator
    from nullform_codegen.runners.emulation.meter import CostRuns

DEFAULT_SAMPLES = 10_000_000


class Campaign(ABC):
    """The test cases, and what they cover."""

    case: type[StreamCase]
    beyond_recipes: tuple[str, ...] = ()
    """A board cannot make the streams that would examine these."""
    usual_case_count: int
    """The shortest verification has about this many, which a progress bar needs to know."""
    default_samples: int = DEFAULT_SAMPLES
    """A build verifies on this many."""

    @abstractmethod
    def cases(self, samples: int, seed: int) -> Iterator[Case]:
        """Make the test cases one at a time, so that memory stays bounded."""

    def board_cases(self, samples: int, seed: int) -> Iterator[Case]:
        """Make the same test cases, with streams that a board can make from recipes."""
        return self.cases(samples, seed)

    @abstractmethod
    def selftest_cases(self, seed: int) -> Iterator[Case]: ...

    def refusal_cases(self, seed: int, is_for_board: bool = False) -> Iterator[Case]:
        """Make those of trx_refuse_lock, if the kind has it."""
        yield from ()

    @abstractmethod
    def recipes_of(self, counts: WordArray) -> Recipes: ...

    @abstractmethod
    def inspect(self, inspector: Runner, emulator: "Emulator", seed: int) -> Mismatch | None:
        """Run the few test cases that can be watched instruction by instruction."""

    @abstractmethod
    def last_two_outputs(self) -> tuple[WordArray, list[int], list[int]]:
        """Return a stream, and what the harness records on taking each of its last two outputs."""

    def interrupt_jobs(self, code: Code, emulator: "Emulator") -> dict[str, int]:
        """Interrupt any long job of the task's, and count the moments tried. Raises Crash."""
        return {}

    def scope(self, interrupted_jobs: Mapping[str, int]) -> tuple[list[str], list[str]]:
        """Return what the kind's own test cases have examined, and what they have not."""
        return [], []

    @abstractmethod
    def branches_ruled_out(self) -> dict[str, tuple[str, ...]]:
        """Say why no test case takes some branches, and give a piece of each one's line."""


class Deadline(ABC):
    """The time that the task has for a long job, which it does while no frame needs the CPU."""

    job: str
    limit_s: float
    other_cure: str
    """This also helps, beside a faster clock and a lower sample rate."""

    @abstractmethod
    def missed(self, duration: str) -> str:
        """Say that a CPU takes this long, which is too long."""

    @abstractmethod
    def doubts(self, duration_s: float) -> list[str]:
        """Say what it costs that a CPU takes this long, though it meets the deadline."""


class Costs(ABC):
    deadline: Deadline | None = None

    @abstractmethod
    def runs(self, code: Code, emulator: "Emulator") -> "CostRuns": ...

    def call_bounds(self, code: Code, emulator: "Emulator") -> "CallBounds | None":
        """Return the bounds of the calls on a Cortex-M, if this kind has any."""
        return None


class Proofs(ABC):
    has_claims = False
    """Whether its machine code can be proved."""

    @abstractmethod
    def eva_precision(self, prefix: str) -> tuple[str, str]:
        """Return Frama-C's options for the receiver, and for the self-test."""

    @staticmethod
    def sparing_loops(plan: ReceiverPlan, prefix: str, own_levels: str) -> tuple[str, str]:
        """Those that keep paths apart only in the functions that need it."""
        levels = f"main:50,{prefix}_take:50,{prefix}_read:10{own_levels}"
        levels += ",polynomial:200" if plan.angle_map else ""
        if plan.has_correction:
            levels += f",set_calibration:8,{prefix}_calibrate:16,{prefix}_read_calibration:32"
        receiver = f"-eva-auto-loop-unroll 4 -eva-domains equality -eva-slevel-function {levels}"
        return receiver, f"-eva-slevel-function gives_answer:10,{prefix}_take:5,{prefix}_read:5"

    def claims(self, code: Code, cpu: str) -> "Claims":
        raise InputError("only a detector receiver's machine code can be proved. Use verify.")


class OwnStudy(Protocol):
    """A kind's own study of its compiled C."""

    def to_json(self) -> dict[str, Any]: ...
    def summary(self) -> Block: ...


class Measurements(NamedTuple):
    rounding_errors_lsb: Callable[
        [CompiledReceiver, np.random.Generator], tuple[ComplexArray, ComplexArray]
    ]
    """It gives the C less exact arithmetic, on random outputs and on the worst to be found."""
    study: Callable[[Tracker, CompiledReceiver], OwnStudy] | None = None


class BenchAids(NamedTuple):
    vector_streams: int
    vector_words: Callable[[int, np.random.Generator], WordArray]
    """It gives this many outputs of each stream."""
    diagnose: Callable[[WordArray], Diagnosis]
    """It says why these samples were flagged as inconsistent."""
    vector_calibration: Calibration | None = None
    """The vectors need this in place of the built-in one."""


@dataclass(frozen=True)
class Description:
    detector: str
    diagram_label: str
    agc_level: str
    own_parts: list[list[str]] = field(default_factory=list)
    """These rows join the table of the receiver's parts."""
    cures: dict[str, str] = field(default_factory=dict)
    """Each of the budget's own sources has a way to lessen it."""
    study_figures: Callable[[Any], list[tuple["Figure", str]]] = lambda _: []


class Kind(NamedTuple):
    """Each part is named after the one folder that uses it."""

    emit: type[Layout]
    verification: Campaign
    timing: Costs
    analysis: Proofs
    accuracy: Measurements
    bench: BenchAids
    report: Description
