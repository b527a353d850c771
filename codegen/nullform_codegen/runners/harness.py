"""The Python side of harness/harness.c.j2: a list of calls in, a record of them out."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal, Protocol

import numpy as np

from nullform.arrays import IntArray, WordArray
from nullform.receiver.calibration import FULL_RECORD_BYTES
from nullform.receiver.plan import ReceiverPlan
from nullform_codegen.emit.code import Code
from nullform_codegen.emit.render import render
from nullform_codegen.runners.toolchain.compiler import Sources

OUTPUT_WORDS = ("ready", "e1", "e2", "level", "flags", "has_angles", "az_udeg", "el_udeg")

TAKEN_WORDS = ("sums ready", "sum 0", "sum 1", "sum 2", "sum 3", "count", "the sums' flags")
UNTOUCHED = 7
"""The harness puts this in an output beforehand, to see whether it is left alone."""
ANY = 2**40
"""The model expects this of a word that it cannot know, after an SEU."""

NEAR = 2**41
"""This is added to an expected word that may be off by the case's slack."""

HEADER_WORDS = 7
STATE_FILL_BYTES = 256
"""A call gives this many bytes to overwrite the state with, over again if need be."""
_MIN_SPARE_SAMPLES = FULL_RECORD_BYTES // 2
"""This leaves room for a calibration record at the job's end."""


class Op(IntEnum):
    """A call is (op, start, count), where `start` is an index into the samples' words.

    A saved mismatch holds these numbers, so none is ever changed or used again.
    """

    INIT = 0
    PHASE = 1
    STEP = 2
    FEED = 3
    READ = 4
    CALIBRATE = 5
    DAMAGE = 6
    SEU = 7
    CONSTANT = 8
    SELFTEST = 9
    ANGLES = 10
    """Its start and count are e1 and e2."""
    STATE_BYTES = 11
    IS_TUNED = 12
    SCRATCH_SIZE = 13
    FAULTED_SELFTEST = 14
    """Its start is the answer, and its count the part of it to corrupt."""
    FEED_AT_END = 15
    """It feeds a copy of the samples, with nothing readable after it."""
    USE_ANOTHER = 16
    FENCES = 17
    TAKE = 18
    DEMODULATE_TAKEN = 19
    DEMODULATE = 20
    """It takes the members of trx_sums_t as big-endian words. The last is count and flags."""
    READ_CALIBRATION = 21
    DESIGN_ID = 22
    SAVE_STATE = 24
    """Its bytes go to the phases, from the start on."""
    LOAD_STATE = 25
    ATTENUATION = 26
    MAX_ATTENUATION = 27
    FEED_OFF_WORD = 28
    """It feeds a copy of the samples that starts in the middle of a word."""
    REST_OF_SUMS = 29
    """It records what the last TAKE had no room for."""
    STATUS = 30
    """It calls the kind's own status function."""
    POSITION = 32
    RESYNC = 33
    """Its count is the position."""
    OUTPUT_ATTENUATION = 34
    """It answers the steps, with 256 more if they were steady."""
    MAX_BLOCK_SAMPLES = 35
    POSITION_MEMBERS = 41
    """It answers the offset in trx_t of `dwell`, and 2^16 times that of `offset`."""


class AutotrackOp(IntEnum):
    """These are for a design with a sensor. No start of theirs is an index into the samples."""

    AUTOTRACK_INIT = 44
    AUTOTRACK_TRACK = 45
    AUTOTRACK_OUTPUT = 46
    """Its start and count are the e1 and e2 of the next update."""
    AUTOTRACK_UPDATE = 47
    """Its start is the level, and its count has the flags."""
    AUTOTRACK_SET = 48
    """Its start is a word's index in the state, and its count the value."""
    AUTOTRACK_SELFTEST = 49
    TURN_PSI = 50
    REFUSE_LOCK = 51
    AUTOTRACK_BYTES = 52


Fault = IntEnum(
    "Fault",
    "STEPPED_SAMPLES SAMPLES_TAKEN READY E1 E2 LEVEL FLAGS HAS_ANGLES AZ_UDEG EL_UDEG ATTENUATION "
    "STATUS FIGURE_1 FIGURE_2 POSITION RESYNC IDLE_RESYNC OUTPUT_STEPS OUTPUT_STEADY",
)


OPS_WITH_OUTPUT = (
    *(Op.READ, Op.ANGLES, Op.DEMODULATE, Op.DEMODULATE_TAKEN),
    *(Op.TAKE, Op.REST_OF_SUMS, Op.READ_CALIBRATION, Op.STATUS, AutotrackOp.AUTOTRACK_UPDATE),
)
"""These calls also write a row of outputs."""


class Crash(Exception):
    """The code under test faulted, or did not return."""


class Runner(Protocol):
    """Something that runs the harness."""

    name: str
    compiler: str
    byte_order: Literal["<", ">", "="]

    def run(self, memory: bytes) -> bytes:
        """A job's memory after harness_run. Raises Crash."""


@dataclass(frozen=True)
class Transcript:
    results: IntArray
    outputs: IntArray
    """One row of OUTPUT_WORDS for each call among OPS_WITH_OUTPUT."""
    phases: np.ndarray
    """What trx_step returned, at the index of each stepped sample."""
    samples: WordArray


@dataclass(frozen=True)
class Difference:
    frame: int
    field: str
    expected: int
    actual: int


def macros(plan: ReceiverPlan) -> dict[str, int]:
    """What the header must define, by name less the prefix."""
    return {
        "DWELL_SAMPLES": plan.settings.samples_per_dwell,
        "FRAME_DWELLS": plan.frame_dwells,
        "FRAME_SAMPLES": plan.frame_samples,
        "E_FRAC_BITS": plan.frac_bits,
        "CALIBRATION_BYTES": plan.record_bytes,
        **{f"FLAG_{flag.name}": flag.value for flag in plan.flags},
    }


def harness_context(code: Code) -> dict[str, object]:
    layout, plan = code.layout, code.plan
    return {
        "c": layout,
        "plan": plan,
        "words": plan.words,
        "sample_parts": [".i", ".q"] if plan.words.is_complex else [""],
        "selftest": code.has_selftest,
        "autotrack": code.autotrack is not None,
        "is_for_board": False,
        "ops": [*Op, *AutotrackOp, *layout.own_ops],
        "faults": list(Fault),
        "macros": macros(plan),
        "untouched": UNTOUCHED,
        "fill_bytes": STATE_FILL_BYTES,
        **layout.harness_context,
    }


def harness_sources(code: Code, *more_aids: str) -> Sources:
    """The code, the harness that drives it, and these other files of c_src/nullform_c/harness."""
    context = harness_context(code)

    def rendered(*templates: str) -> dict[str, str]:
        return {
            f"nullform-{name.removesuffix('.j2')}": render(
                f"harness/{name}", code.prefix, **context
            )
            for name in templates
        }

    units = {
        f"nullform-unit-{n}.c": render(
            "harness/unit.c.j2", code.prefix, name=name, is_receiver=n == 0
        )
        for n, name in enumerate(code.units)
    }
    aids = rendered("harness.c.j2", *more_aids)
    if code.has_selftest:
        aids |= rendered("fault_injection.c.j2")
    files = {**({} if code.folder else code.files), **units, **aids, **rendered("linkage.h")}
    return Sources(files, list(units), list(aids), code.folder)


def run_calls(
    runner: Runner, calls: IntArray, samples: WordArray, spare_samples: int = 0
) -> Transcript:
    """Make calls of shape (calls, 3), with room at the job's end for those that need a buffer."""
    order = runner.byte_order
    reads = np.count_nonzero(np.isin(calls[:, 0], OPS_WITH_OUTPUT))
    sample_type, per_word = samples.dtype.newbyteorder(order), 4 // samples.itemsize
    part_words = [calls.size, len(samples) // per_word + 1, len(calls), reads * len(OUTPUT_WORDS)]
    part_words.append(len(samples) // 4 + max(spare_samples, _MIN_SPARE_SAMPLES) // per_word + 2)
    starts = np.cumsum([HEADER_WORDS, *part_words])
    at_calls, at_samples, at_results, at_outputs, at_phases, end = starts

    memory = np.zeros(end, f"{order}u4")
    memory[:at_calls] = len(calls), *starts
    memory[at_calls:at_samples] = calls.ravel()
    memory[at_samples:].view(sample_type)[: len(samples)] = samples

    memory = np.frombuffer(runner.run(memory.tobytes()), memory.dtype)
    outputs = memory[at_outputs:at_phases].view(f"{order}i4").reshape(reads, len(OUTPUT_WORDS))
    return Transcript(
        memory[at_results:at_outputs].astype(np.int64),
        outputs.astype(np.int64),
        memory[at_phases:].view(np.uint8)[: len(samples)],
        memory[at_samples:].view(sample_type)[: len(samples)],
    )


def ask(runner: Runner, question: Op | AutotrackOp) -> int:
    """What the built program says of itself."""
    calls = np.array([[question, 0, 0]])
    return int(run_calls(runner, calls, np.zeros(0, np.uint16)).results[0])


def time_limit_s(memory: bytes) -> float:
    """Allow far longer than a job of this size takes on the slowest emulator."""
    return 5 + len(memory) / 2e5


def state_after(runner: Runner, calls: list[list[int]], samples: WordArray) -> np.ndarray:
    """The receiver's bytes."""
    size = ask(runner, Op.STATE_BYTES)
    roomy = np.append(samples, np.zeros(size + STATE_FILL_BYTES, samples.dtype))
    return run_calls(runner, np.array([*calls, [Op.SAVE_STATE, 0, 0]]), roomy).phases[:size]


def resume(
    runner: Runner, state: np.ndarray, calls: IntArray | list[list[int]], samples: WordArray
) -> Transcript:
    """Make calls on a receiver with these bytes. There is room to copy all of the samples."""
    given = np.append(samples, state.astype(samples.dtype))
    all_calls = np.array([[Op.LOAD_STATE, len(samples), 0], *calls])
    return run_calls(runner, all_calls, given, len(samples) + 1)
