"""The Python side of harness/harness.c.j2: a list of calls in, a record of them out."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal, Protocol

import numpy as np

from nullform.arrays import IntArray, WordArray
from nullform.receiver.calibration import FULL_RECORD_BYTES
from nullform.receiver.plan import Flag
from nullform_codegen.emit.code import Code
from nullform_codegen.emit.render import render
from nullform_codegen.runners.toolchain.compiler import Sources

OUTPUT_WORDS = ("ready", "e1", "e2", "level", "flags", "has_angles", "az_udeg", "el_udeg")
UNTOUCHED = 7
"""The harness puts this in an output beforehand, to see whether it is left alone."""
ANY = 2**40
"""The model expects this of a word that it cannot know, after an SEU."""

NEAR = 2**41
"""This is added to an expected word that may be off by the case's slack."""

SHARED_FLAGS = [flag for flag in Flag if flag != Flag.INCONSISTENT]
MACROS = (
    "DWELL_SAMPLES",
    "FRAME_DWELLS",
    "FRAME_SAMPLES",
    "E_FRAC_BITS",
    "CALIBRATION_BYTES",
    *(f"FLAG_{flag.name}" for flag in SHARED_FLAGS),
)
HEADER_WORDS = 7
STATE_FILL_BYTES = 256
"""A call gives this many bytes to overwrite the state with, over again if need be."""
_MIN_SPARE_SAMPLES = FULL_RECORD_BYTES // 2
"""This leaves room for a calibration record at the job's end."""


class Op(IntEnum):
    """A call is (op, start, count), where `start` is an index into the samples' words."""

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
    CARRIER = 30
    POSITION = 32
    RESYNC = 33
    """Its count is the position."""
    OUTPUT_ATTENUATION = 34
    """It answers the steps, with 256 more if they were steady."""
    MAX_BLOCK_SAMPLES = 35
    INCONSISTENT_FLAG = 36
    DAMAGE_DC = 37
    """It flips the top bit, the easiest to miss, in that word of an I/Q receiver's DC offset."""
    SET_MEMBER = 38
    """Its start is a member of an I/Q receiver's state, and its count the value."""
    SEARCH_CHECKSUM = 39
    """Its count is 1 in lock, as is the next one's."""
    LOCK_CHECKSUM = 40
    POSITION_MEMBERS = 41
    """It answers the offset in trx_t of `dwell`, and 2^16 times that of `offset`."""


Fault = IntEnum(
    "Fault",
    "STEPPED_SAMPLES SAMPLES_TAKEN READY E1 E2 LEVEL FLAGS HAS_ANGLES AZ_UDEG EL_UDEG ATTENUATION "
    "LOCK FREQUENCY CN0 POSITION RESYNC IDLE_RESYNC OUTPUT_STEPS OUTPUT_STEADY",
)


WORDS_OF = {
    Op.READ: OUTPUT_WORDS,
    Op.ANGLES: OUTPUT_WORDS,
    Op.TAKE: ("sums ready", "sum 0", "sum 1", "sum 2", "sum 3", "count", "the sums' flags"),
    Op.DEMODULATE_TAKEN: OUTPUT_WORDS,
    Op.DEMODULATE: OUTPUT_WORDS,
    Op.READ_CALIBRATION: ("calibration valid", *["the calibration read back"] * 4),
    Op.REST_OF_SUMS: (*(f"Q of sum {n}" for n in range(4)), "the sums' frequency", "their C/N0"),
    Op.CARRIER: ("lock", "frequency", "C/N0"),
}
"""The calls that write a row of outputs, with the names of its words. Any others are 0."""
OPS_WITH_OUTPUT = tuple(WORDS_OF)


_RESULT_NAMES = {
    Op.PHASE: "phase",
    Op.STEP: "the CRC of trx_step's phases",
    Op.POSITION: "position",
    Op.FEED: "samples taken",
    Op.CALIBRATE: "calibration accepted",
    Op.SEU: "recovery from an SEU",
    Op.CONSTANT: "a macro or pin table",
    Op.ATTENUATION: "attenuation",
    Op.MAX_ATTENUATION: "the most attenuation",
    Op.OUTPUT_ATTENUATION: "the output's attenuation",
    Op.MAX_BLOCK_SAMPLES: "the longest block",
    Op.INCONSISTENT_FLAG: "a flag's macro",
    Op.DESIGN_ID: "the design's ID",
    Op.SCRATCH_SIZE: "the size of its scratch",
    Op.SELFTEST: "self-test passed",
    Op.FAULTED_SELFTEST: "self-test passed",
    Op.FEED_AT_END: "samples taken",
    Op.FEED_OFF_WORD: "samples taken",
    Op.SEARCH_CHECKSUM: "the checksum of the search's peaks and result",
    Op.LOCK_CHECKSUM: "the checksum of the state that a lock check reads",
    Op.FENCES: "memory beside the state and the output left alone",
}


def field_name(op: int, word: int | None) -> str:
    """What a call's result is, or a word in its row of outputs."""
    if word is None:
        return _RESULT_NAMES.get(Op(op), "the harness's own record")
    names = WORDS_OF[Op(op)]
    return names[word] if word < len(names) else "a spare word"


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
class Record:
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


def harness_context(code: Code) -> dict[str, object]:
    return {
        "is_for_board": False,
        "ops": list(Op),
        "faults": list(Fault),
        "macros": MACROS,
        "untouched": UNTOUCHED,
        "fill_bytes": STATE_FILL_BYTES,
        **code.features,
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
) -> Record:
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
    return Record(
        memory[at_results:at_outputs].astype(np.int64),
        outputs.astype(np.int64),
        memory[at_phases:].view(np.uint8)[: len(samples)],
        memory[at_samples:].view(sample_type)[: len(samples)],
    )


def ask(runner: Runner, question: Op) -> int:
    """What the built program says of itself."""
    calls = np.array([[question, 0, 0]])
    return int(run_calls(runner, calls, np.zeros(0, np.uint16)).results[0])


def time_limit_s(memory: bytes) -> float:
    """Allow far longer than a job of this size takes on the slowest emulator."""
    return 5 + len(memory) / 2e5
