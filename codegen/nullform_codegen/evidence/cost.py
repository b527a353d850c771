"""What the receiver costs on a target: memory from the ELF, work from the emulator."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from nullform.receiver.plan import ReceiverPlan
from nullform_codegen.cases.case import Case
from nullform_codegen.cases.splits import blocks_of, single_steps
from nullform_codegen.emit.code import SUM_FUNCTIONS, Code
from nullform_codegen.evidence.check import AnglesCost, Cost, Counts, CpuShare, Work
from nullform_codegen.kinds.detector.streams import STREAMS, Source
from nullform_codegen.kinds.iq.stages_of_lock import StagesOfLock
from nullform_codegen.runners.cross import Toolchain
from nullform_codegen.runners.cycles import TIMINGS
from nullform_codegen.runners.emulator import Emulator
from nullform_codegen.runners.harness import Op, ask, harness_sources
from nullform_codegen.runners.image import loaded_sections, read_elf, symbols
from nullform_codegen.runners.meter import Meter

_METERED_SAMPLES = 2**14
_MAX_METERED_FRAMES = 32
_ANGLES = "\n/* ---- Angles"


_Counts = Mapping[str, list[int]]
"""For each function, the instructions or the cycles of each call."""
_Unit = Callable[[Meter], _Counts]


def instructions(meter: Meter) -> _Counts:
    return meter.instructions


def cycles(meter: Meter) -> _Counts:
    return meter.cycles


def measure_cost(code: Code, toolchain: Toolchain, emulator: Emulator) -> Cost:
    """A frame is one trx_feed, and a trx_read if it ends an output.

    Means are on a beacon, and worsts on all streams.
    """
    runs = _LockRuns(code, emulator) if code.plan.carrier else _StreamRuns(code, emulator)
    counted = _work(code, runs, instructions)
    timed = _work(code, runs, cycles) if emulator.cpu in TIMINGS else None
    has_angles = counted["angles"] is not None

    # The receiver is sized alone, since a program that never asks for angles links none of them.
    flash_bytes, helpers = _flash(code, toolchain, with_angles=True)
    receiver_bytes = _flash(code, toolchain, with_angles=False)[0] if has_angles else flash_bytes
    optional = ["read_calibration"] if code.plan.carrier else SUM_FUNCTIONS
    functions = emulator.image.functions
    sums_bytes = sum(len(functions.get(f"{code.prefix}_{name}", ())) for name in optional)
    angles: AnglesCost = {
        "flash_bytes": flash_bytes - receiver_bytes,
        "worst_instructions": counted["angles"] or 0,
    }
    return {
        "flash_bytes": receiver_bytes - sums_bytes,
        "sums_flash_bytes": sums_bytes,
        "ram_bytes": ask(emulator, Op.STATE_BYTES),
        "stack_bytes": max(max(meter.stack_bytes.values()) for meter in runs.meters),
        "helpers": helpers,
        "frame_instructions": counted["frame"],
        "step_instructions": counted["step"],
        "search_instructions": counted["search"],
        "angles": angles if has_angles else None,
        "cycles": timed,
        "cpu_share": _cpu_share(code, timed) if timed else None,
    }


def _cpu_share(code: Code, timed: Work) -> CpuShare:
    plan, clock_hz = code.plan, code.settings.clock_hz
    frames_hz = plan.settings.sample_rate_hz / plan.frame_samples
    angles = (timed["angles"] or 0) * plan.update_rate_hz
    return {
        "clock_hz": clock_hz,
        "by_frames": (timed["frame"]["mean"] * frames_hz + angles) / clock_hz,
        "by_frames_worst": (timed["frame"]["worst"] * frames_hz + angles) / clock_hz,
        "by_steps": (timed["step"]["mean"] * plan.settings.sample_rate_hz + angles) / clock_hz,
    }


class _StreamRuns:
    def __init__(self, code: Code, emulator: Emulator) -> None:
        plan, rng, self._code = code.plan, np.random.default_rng(0), code
        self._streams = {name: meter_frames(code, emulator, name) for name in STREAMS}
        case, stepped = Case(plan, "cost", rng), Meter(emulator, code.functions)
        case.calibrate(plan.calibration.record())
        samples = Source(plan, plan.calibration, 1, rng).beacon()
        case.stream(samples, single_steps(plan, len(samples), rng))
        case.run_on(stepped)
        self.meters = [*self._streams.values(), stepped]

    def frame(self, unit: _Unit) -> Counts:
        frames = {name: frame_costs(unit(each), self._code) for name, each in self._streams.items()}
        worst = max(int(counts.max()) for counts in frames.values())
        return {"mean": float(frames["beacon"].mean()), "worst": worst}

    def search(self, unit: _Unit) -> None:
        return None


class _LockRuns:
    """The mean is in lock. The worst frame may be one of listening, and leaves out the search."""

    def __init__(self, code: Code, emulator: Emulator) -> None:
        self._code, stages = code, StagesOfLock(code.plan, emulator)
        self.meters = [Meter(emulator, code.functions) for _ in range(4)]
        self._listening, self._searching, self._locked, stepped = self.meters
        stages.listen(self._listening)
        stages.search(self._searching)
        stages.follow(self._locked, stages.check_frames)
        stages.follow(stepped, 1, Op.STEP)

    def frame(self, unit: _Unit) -> Counts:
        feed, read = f"{self._code.prefix}_feed", f"{self._code.prefix}_read"
        feeds, reads = unit(self._locked)[feed], unit(self._locked)[read]
        worst = max(max(feeds) + max(reads), *unit(self._listening)[feed])
        return {"mean": locked_frame_cost(unit(self._locked), self._code), "worst": worst}

    def search(self, unit: _Unit) -> int:
        return unit(self._searching)[f"{self._code.prefix}_read"][0]


def _work(code: Code, runs: _StreamRuns | _LockRuns, unit: _Unit) -> Work:
    steps, angles = (
        [count for meter in runs.meters for count in unit(meter)[f"{code.prefix}_{name}"]]
        for name in ("step", "angles")
    )
    return {
        "frame": runs.frame(unit),
        "step": {"mean": float(np.mean(steps)), "worst": max(steps)},
        "search": runs.search(unit),
        "angles": max(angles, default=None),
    }


def locked_frame_cost(counts: _Counts, code: Code) -> float:
    feed, read = (np.mean(counts[f"{code.prefix}_{name}"]) for name in ("feed", "read"))
    return float(feed + read / code.plan.settings.frames_per_output)


def metered_samples(plan: ReceiverPlan, stream: str) -> np.ndarray:
    frames = min(max(_METERED_SAMPLES // plan.output_samples, 2), _MAX_METERED_FRAMES)
    return STREAMS[stream](Source(plan, plan.calibration, frames, np.random.default_rng(0)))


def meter_frames(
    code: Code, emulator: Emulator, stream: str, block: int | None = None, unaligned: bool = False
) -> Meter:
    """Feed a stream in blocks, by default whole frames, and read each output once."""
    plan, meter = code.plan, Meter(emulator, code.functions)
    samples = metered_samples(plan, stream)
    split = blocks_of(block or plan.frame_samples, plan, len(samples))
    case = Case(plan, "cost", np.random.default_rng(0))
    case.stream(samples, replace(split, read=split.ends % plan.output_samples == 0), unaligned)
    case.run_on(meter)
    return meter


def frame_costs(counts: _Counts, code: Code) -> np.ndarray:
    """For each frame, when each took the same number of trx_feed calls."""
    reads = np.array(counts[f"{code.prefix}_read"])
    shape = len(reads), code.plan.settings.frames_per_output, -1
    frames = np.reshape(counts[f"{code.prefix}_feed"], shape).sum(axis=2)
    frames[:, -1] += reads
    return np.asarray(frames.ravel())


def _flash(code: Code, toolchain: Toolchain, with_angles: bool) -> tuple[int, list[str]]:
    """Bytes of code and constants with the compiler's helper routines, and the helpers' names."""
    name = f"{code.prefix}.c"
    source, plan = code.files[name], code.plan
    if not with_angles and _ANGLES in source:
        source, plan = source.partition(_ANGLES)[0], replace(plan, angle_map=None)
    files = {each: text for each, text in code.files.items() if each.endswith(".h")}
    alone = replace(code, plan=plan, files=files | {name: source})
    sources = harness_sources(alone, "runtime.c")
    sources = replace(sources, files={**sources.files, name: source})
    # Under link-time optimisation an object file has no machine code to measure.
    program = toolchain.with_flags("-w", "-fno-lto").build(sources, "harness_run")
    objects = {unit: read_elf(path) for unit, path in program.objects.items()}
    receiver = objects[sources.units[0]]
    own = {s.name for elf in objects.values() for s in symbols(elf) if s["st_shndx"] != "SHN_UNDEF"}
    helper_bytes = {
        address
        for name, span in program.image.functions.items()
        if name not in own
        for address in span
    }
    called = sorted(s.name for s in symbols(receiver) if s.name and s["st_shndx"] == "SHN_UNDEF")
    size = sum(s["sh_size"] for _, s in loaded_sections(receiver) if "harness_is" not in s.name)
    return size + len(helper_bytes), [name for name in called if name in program.image.functions]
