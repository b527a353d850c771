"""The generated C on this computer: compiled, loaded through cffi, and driven with numpy arrays."""

import copy
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import cffi
import numpy as np
from numpy.typing import ArrayLike

from nullform.arrays import BoolArray, IntArray, WordArray
from nullform.autotrack.constants import Mode
from nullform.autotrack.integer import DriveCommand
from nullform.errors import InputError, blame
from nullform.receiver.calibration import RECORD_BYTES, Calibration
from nullform.receiver.outputs import OUTPUT_FIELDS, Outputs
from nullform_codegen.emit.code import Code
from nullform_codegen.emit.render import render
from nullform_codegen.runners.harness import harness_sources
from nullform_codegen.runners.toolchain.compiler import Compiler, build_library, host_compiler
from nullform_codegen.runners.toolchain.tools import scratch_folder

_DECLARATIONS = """
    typedef %s sample_t;
    typedef struct { %s sum[%d]; uint32_t count; uint16_t flags; } sums_t;
    typedef struct { int32_t e1, e2; uint32_t level; uint16_t flags; } output_t;
    struct library {
        size_t state_bytes;
        void (*init)(void *rx);
        uint8_t (*phase)(const void *rx);
        uint8_t (*step)(void *rx, sample_t sample);
        size_t (*feed)(void *rx, const sample_t *samples, size_t count);
        bool (*read)(void *rx, output_t *out);
        bool (*calibrate)(void *rx, const uint8_t *record);
        bool (*angles)(const output_t *out, int32_t *az_udeg, int32_t *el_udeg);
        size_t (*stream)(void *rx, const sample_t *samples, size_t count, output_t *outputs,
                         int32_t *statuses, size_t room);
        uint8_t (*attenuation)(const void *rx);
        bool (*status)(const void *rx, int32_t *first, int32_t *second);
        bool (*take)(void *rx, sums_t *sums);
        void (*demodulate)(void *rx, const sums_t *sums, output_t *out);
        bool (*read_calibration)(const void *rx, uint8_t *record);
        uint32_t (*position)(const void *rx);
        void (*resync)(void *rx, uint32_t position);
        bool (*output_steps)(const void *rx, uint8_t *steps);
    };
    const struct library *harness_library(void);
    typedef struct { int32_t az_udeg, el_udeg; uint8_t mode, fault; } command_t;
    struct autotrack_library {
        size_t state_bytes;
        void (*init)(void *at);
        void (*track)(void *at);
        void (*update)(void *at, void *rx, const output_t *out, command_t *command);
        void (*steer)(void **rx, void **at, size_t antennas, const sample_t *frames, int32_t *rows);
    };
    const struct autotrack_library *harness_steering(void);
"""
_OUTPUT_DTYPE = np.dtype(
    list(zip(OUTPUT_FIELDS, ("i4", "i4", "u4", "u2"), strict=True)), align=True
)

OutputTuple = tuple[int, int, int, int]
SumsTuple = tuple[tuple[int, ...], int, int]
"""The kind's own members of trx_sums_t, the count of outputs so far, and flags."""


def compile_library(code: Code, compiler: Compiler | None = None) -> Path:
    """The receiver and the harness as a shared library."""
    return build_library(harness_sources(code, "library.c.j2"), compiler or host_compiler())


def missing_functions(code: Code, compiler: Compiler) -> list[str]:
    """The functions of the interface that a program cannot call. The linker is the judge."""
    sources = replace(harness_sources(code), aids=())
    with scratch_folder(sources.files) as folder:
        objects = compiler.compile(sources, folder)

        def links(function: str, header: str, units: list[str]) -> bool:
            probe = render("harness/probe.c.j2", code.prefix, function=function, header=header)
            (folder / "probe.c").write_text(probe)
            try:
                probed = compiler.compile(replace(sources, units=(), aids=["probe.c"]), folder)
                compiler.link([*probed, *units], [], folder / "probe")
            except InputError:
                return False
            return True

        header, selftest = f"{code.prefix}.h", f"{code.prefix}_selftest"
        missing = [name for name in code.functions if not links(name, header, objects[:1])]
        if code.has_selftest and not missing and not links(selftest, f"{selftest}.h", objects):
            missing = [selftest]
    return missing if missing != code.functions else []  # or else no program links at all


class CompiledReceiver:
    """One trx_t in the compiled C. The methods are the C functions, less their prefix."""

    def __init__(self, code: Code, compiler: Compiler | None = None) -> None:
        self.plan, self._ffi = code.plan, cffi.FFI()
        self._layout, words = code.layout, code.plan.words
        sample = "struct { int16_t i, q; }" if words.is_complex else f"uint{words.bits}_t"
        sums = code.layout.sum_type, len(code.layout.sum_members)
        self._ffi.cdef(_DECLARATIONS % (sample, *sums))
        with blame(library := compile_library(code, compiler)):
            loaded: Any = self._ffi.dlopen(str(library))
        self._library = loaded  # the table below is valid only while this lives
        self._c = loaded.harness_library()
        self._start()

    def another(self) -> "CompiledReceiver":
        """A fresh receiver that shares this one's loaded library."""
        twin = copy.copy(self)
        twin._start()
        return twin

    def _start(self) -> None:
        self._state = self._ffi.new("uint64_t[]", self._c.state_bytes // 8 + 1)
        self._out: Any = self._ffi.new("output_t *")
        self.init()

    def init(self) -> None:
        self._c.init(self._state)

    def phase(self) -> int:
        return int(self._c.phase(self._state))

    def position(self) -> int:
        return int(self._c.position(self._state))

    def resync(self, position: int) -> None:
        """Say where the next sample lies in its frame. Any whole number counts modulo the frame."""
        if not isinstance(position, int | np.integer):
            raise InputError(f"a position is a whole number of samples, not {position!r}.")
        self._c.resync(self._state, int(position) % self.plan.frame_samples)

    def step(self, sample: ArrayLike) -> int:
        return int(self._c.step(self._state, self.plan.words.checked(sample)[0].item()))

    def feed(self, samples: ArrayLike) -> int:
        """Take samples from a buffer of words up to a frame's end, and return how many."""
        return int(self._c.feed(self._state, *self._buffer(samples)))

    def attenuation(self) -> int:
        self._require_agc()
        return int(self._c.attenuation(self._state))

    def output_attenuation(self) -> int | None:
        """The last output's attenuation, or None if the attenuator may have been moving."""
        self._require_agc()
        steps = self._ffi.new("uint8_t[1]")
        return int(steps[0]) if self._c.output_steps(self._state, steps) else None

    def read(self) -> OutputTuple | None:
        out = self._out
        return (out.e1, out.e2, out.level, out.flags) if self._c.read(self._state, out) else None

    def carrier(self) -> tuple[float, float] | None:
        """The two figures of the status function in whole units, or None where it returns false."""
        if not self._layout.status:
            raise InputError("this kind of receiver has no such function.")
        found = self._ffi.new("int32_t[2]")
        is_valid = self._c.status(self._state, found, found + 1)
        return (found[0] / 100, found[1] / 100) if is_valid else None

    def calibrate(self, record: bytes) -> bool:
        if len(record) not in (RECORD_BYTES, self.plan.record_bytes):
            return False
        padded = bytes(record).ljust(self.plan.record_bytes, b"\0")
        return bool(self._c.calibrate(self._state, padded))

    def take(self) -> SumsTuple | None:
        sums: Any = self._ffi.new("sums_t *")
        if not self._c.take(self._state, sums):
            return None
        return tuple(sums.sum), sums.count, sums.flags

    def demodulate(self, sums: SumsTuple) -> OutputTuple:
        out, given = self._out, cast(Any, self._ffi.new("sums_t *"))
        try:
            values, given.count, given.flags = sums
            given.sum[0 : len(given.sum)] = list(values)
        except (OverflowError, TypeError, ValueError):
            values_type = f"{len(given.sum)} values of {self._layout.sum_type}"
            raise InputError(f"sums are {values_type}, a count and flags.") from None
        self._c.demodulate(self._state, given, out)
        return out.e1, out.e2, out.level, out.flags

    def read_calibration(self) -> bytes:
        """The record of the calibration in use."""
        record = self._ffi.new("uint8_t[]", self.plan.record_bytes)
        self._c.read_calibration(self._state, record)
        return bytes(self._ffi.buffer(record))

    def angles(self, output: OutputTuple) -> tuple[int, int] | None:
        """Azimuth and elevation in microdegrees, or None where trx_angles returns false."""
        if self.plan.angle_map is None:
            raise InputError("this receiver has no angles, since its design has no sensor.")
        out, udeg = self._ffi.new("output_t *", tuple(output)), self._ffi.new("int32_t[2]")
        return (udeg[0], udeg[1]) if self._c.angles(out, udeg, udeg + 1) else None

    def run(self, samples: ArrayLike) -> Outputs:
        """Feed a whole stream, carrying on from the last call, and read every output."""
        pointer, count = self._buffer(samples)
        outputs = np.zeros(count // self.plan.output_samples + 3, _OUTPUT_DTYPE)
        room = self._ffi.from_buffer("output_t[]", outputs.view(np.uint8).data)
        statuses = np.zeros((len(outputs), 3), np.int32)
        more_room = self._ffi.from_buffer("int32_t[]", statuses.data)
        done = self._c.stream(self._state, pointer, count, room, more_room, len(outputs))
        e1, e2, level, flags = (outputs[name][:done].astype(np.int64) for name in OUTPUT_FIELDS)
        steps, *figures = statuses[:done].astype(np.int64).T
        columns = self._layout.status.columns if self._layout.status else ()
        status = {name: each / 100 for name, each in zip(columns, figures, strict=False)}
        return Outputs(e1, e2, level, flags, steps if self.plan.agc else None, **status)

    def autotrack(self) -> "CompiledAutotrack":
        """A new autotrack behind this receiver."""
        if not self._layout.autotrack:
            raise InputError("this receiver has no autotrack, since its design has no sensor.")
        return CompiledAutotrack(self)

    def _require_agc(self) -> None:
        if self.plan.agc is None:
            raise InputError("this receiver has no AGC, since its design has no [agc].")

    def _buffer(self, samples: ArrayLike) -> tuple[Any, int]:
        """The words, and how many samples they hold."""
        pointer = self._ffi.from_buffer("sample_t[]", self.plan.words.checked(samples).data)
        return pointer, math.ceil(len(pointer) / self.plan.words.stride)


class CompiledAutotrack:
    """One trx_autotrack_t. The methods are the C functions, less their prefix."""

    def __init__(self, receiver: CompiledReceiver) -> None:
        self.receiver, self._ffi = receiver, receiver._ffi
        self._c = receiver._library.harness_steering()
        self._state = self._ffi.new("uint64_t[]", self._c.state_bytes // 8 + 1)
        self.init()

    def init(self) -> None:
        self._c.init(self._state)

    def track(self) -> None:
        self._c.track(self._state)

    def update(self, output: OutputTuple | None) -> DriveCommand:
        out = self._ffi.new("output_t *", tuple(output)) if output is not None else self._ffi.NULL
        command: Any = self._ffi.new("command_t *")
        self._c.update(self._state, self.receiver._state, out, command)
        return DriveCommand(command.az_udeg, command.el_udeg, Mode(command.mode), command.fault)


class CompiledBank:
    """Receivers with their autotracks, which one call of the C gives a frame each."""

    def __init__(self, autotracks: Sequence[CompiledAutotrack], steers: bool = True) -> None:
        self.autotracks, self._steers = list(autotracks), steers
        self._ffi, self._c = autotracks[0]._ffi, autotracks[0]._c
        self.keep(np.ones(len(autotracks), bool))

    def keep(self, chosen: BoolArray) -> None:
        kept = self.autotracks = list(itertools.compress(self.autotracks, chosen))
        self._receivers = self._ffi.new("void *[]", [each.receiver._state for each in kept])
        self._states = self._ffi.new("void *[]", [each._state for each in kept])
        self._rows = np.zeros((len(kept), 8), np.int32)

    def feed(self, frames: WordArray) -> IntArray:
        samples, count = self.autotracks[0].receiver._buffer(frames)
        assert count == len(self._rows) * self.autotracks[0].receiver.plan.frame_samples
        rows = self._ffi.from_buffer("int32_t[]", self._rows.data)
        states = self._states if self._steers else self._ffi.NULL
        self._c.steer(self._receivers, states, len(self._rows), samples, rows)
        return self._rows.astype(np.int64)

    def calibration(self) -> Calibration:
        return Calibration.from_record(self.autotracks[0].receiver.read_calibration())
