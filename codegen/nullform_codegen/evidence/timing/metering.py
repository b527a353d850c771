"""What the receiver costs on a target: memory from the ELF, work from the emulator."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from nullform.design.schema import Cpu
from nullform.errors import InputError
from nullform_codegen.cases.angles import across_region
from nullform_codegen.cases.autotrack import transitions
from nullform_codegen.emit.code import Code
from nullform_codegen.evidence.timing.load import (
    AnglesCost,
    AutotrackCost,
    Cost,
    CpuShare,
    CycleBounds,
    Timing,
    Work,
)
from nullform_codegen.kinds import kind_of
from nullform_codegen.prover.lifter import Unsupported
from nullform_codegen.runners.emulation.cycles import TYPICAL_CYCLES
from nullform_codegen.runners.emulation.emulator import Emulator, load
from nullform_codegen.runners.emulation.meter import CostRuns, Meter, Unit
from nullform_codegen.runners.harness import AutotrackOp, Crash, Op, ask, harness_sources
from nullform_codegen.runners.toolchain.cross import Toolchain
from nullform_codegen.runners.toolchain.image import loaded_sections, read_elf, symbols
from nullform_codegen.runners.toolchain.tools import scratch_folder

_ANGLES, _FOR_AUTOTRACK = "\n/* ---- Angles", "\n/* ---- For the autotrack"


def time_on(code: Code, cpu: Cpu, cc: str | None, cflags: str | None) -> Timing:
    """Measure the timing alone, with no verification."""
    toolchain = Toolchain.choose(cpu, cc, cflags)
    toolchain.check_cpu()
    emulator = load(code, toolchain)
    try:
        return Timing.of(code, cpu, emulator.compiler, measure_cost(code, toolchain, emulator))
    except Crash as crash:
        raise InputError(f"{crash}. Check this build with verify.") from None


def measure_cost(code: Code, toolchain: Toolchain, emulator: Emulator) -> Cost:
    """A frame is one trx_feed, and a trx_read if it ends an output.

    Means are on a beacon, and worsts on all streams.
    """
    runs = kind_of(code.plan).timing.runs(code, emulator)
    if code.plan.angle_map:
        runs.meters.append(Meter(emulator, code.functions))
        across_region(code.plan).run_on(runs.meters[-1])
    counted = _work(code, runs, "instructions")
    timed = _work(code, runs, "cycles") if emulator.cpu in TYPICAL_CYCLES else None
    has_angles = counted["angles"] is not None

    # The receiver is sized alone, since a program that never asks for angles links none of them.
    flash_bytes, helpers = _flash(code, toolchain, with_angles=True)
    receiver_bytes = _flash(code, toolchain, with_angles=False)[0] if has_angles else flash_bytes
    optional = runs.optional_functions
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
        "autotrack": _autotrack_cost(code, toolchain, emulator),
        "cycles": timed,
        "cycle_bounds": _cycle_bounds(code, emulator) if timed else None,
        "cpu_share": _cpu_share(code, timed, runs.background_per_s("cycles")) if timed else None,
        "worst_in_range": runs.worst_in_range("cycles" if timed else "instructions"),
    }


def _autotrack_cost(code: Code, toolchain: Toolchain, emulator: Emulator) -> AutotrackCost | None:
    """Its flash is its own file's, and that of the receiver's calls for it."""
    if not code.autotrack:
        return None
    name, functions = f"{code.prefix}_autotrack_update", emulator.image.functions
    transitions(code.plan, code.autotrack.constants).run_on(meter := Meter(emulator, [name]))
    sources = harness_sources(code)
    unit = sources.units[code.units.index(f"{code.prefix}_autotrack.c")]
    with scratch_folder(sources.files) as folder:
        (built,) = _sizing(toolchain).compiler.compile(
            replace(sources, units=[unit], aids=()), folder
        )
        own_bytes = sum(each["sh_size"] for _, each in loaded_sections(read_elf(Path(built))))
    calls = (functions.get(f"{code.prefix}_{each}", ()) for each in ("turn_psi", "refuse_lock"))
    return {
        "flash_bytes": own_bytes + sum(map(len, calls)),
        "ram_bytes": ask(emulator, AutotrackOp.AUTOTRACK_BYTES),
        "stack_bytes": meter.stack_bytes[name],
        "worst_instructions": max(meter.instructions[name], default=0),
        "worst_cycles": max(meter.cycles[name], default=0) or None,
    }


def _sizing(toolchain: Toolchain) -> Toolchain:
    """Under link-time optimisation an object file has no machine code to measure."""
    return toolchain.with_flags(*("-w", "-fno-lto") if toolchain.compiler.has_user_options else ())


def _cycle_bounds(code: Code, emulator: Emulator) -> CycleBounds | None:
    if not (bounds := kind_of(code.plan).timing.call_bounds(code, emulator)):
        return None
    try:
        return {
            "feed": bounds.whole_frame().cycles,
            "read": bounds.of(f"{code.prefix}_read").cycles,
            "step": bounds.of(f"{code.prefix}_step").cycles,
            "angles": bounds.of(f"{code.prefix}_angles").cycles if code.plan.angle_map else 0,
        }
    except Unsupported:  # the observed worst case then stands, and is called that
        return None


def _cpu_share(code: Code, timed: Work, background_hz: float | None) -> CpuShare:
    plan, clock_hz = code.plan, code.settings.clock_hz
    frames_hz = plan.settings.sample_rate_hz / plan.frame_samples
    angles = (timed["angles"] or 0) * plan.update_rate_hz
    return {
        "clock_hz": clock_hz,
        "by_frames": (timed["frame"]["mean"] * frames_hz + angles) / clock_hz,
        "by_frames_worst": (timed["frame"]["worst"] * frames_hz + angles) / clock_hz,
        "by_steps": (timed["step"]["mean"] * plan.settings.sample_rate_hz + angles) / clock_hz,
        "monitor": background_hz and background_hz / clock_hz,
    }


def _work(code: Code, runs: CostRuns, unit: Unit) -> Work:
    steps, angles = (
        [count for meter in runs.meters for count in meter.counts[unit][f"{code.prefix}_{name}"]]
        for name in ("step", "angles")
    )
    mean, worst, job = runs.frame(unit)
    usual_step = np.mean(runs.stepped.counts[unit][f"{code.prefix}_step"])
    return {
        "frame": {"mean": mean, "worst": worst},
        "step": {"mean": float(usual_step), "worst": max(steps)},
        "search": job,
        "angles": max(angles, default=None),
    }


def _flash(code: Code, toolchain: Toolchain, with_angles: bool) -> tuple[int, list[str]]:
    """Bytes of code and constants with the compiler's helper routines, and the helpers' names."""
    name = f"{code.prefix}.c"
    source, plan = code.files[name].partition(_FOR_AUTOTRACK)[0], code.plan
    if not with_angles and _ANGLES in source:
        source, plan = source.partition(_ANGLES)[0], replace(plan, angle_map=None)
    files = {each: text for each, text in code.files.items() if each.endswith(".h")}
    alone = replace(code, layout=replace(code.layout, plan=plan), files=files | {name: source})
    sources = harness_sources(alone, "runtime.c")
    sources = replace(sources, files={**sources.files, name: source})
    program = _sizing(toolchain).build(sources, "harness_run")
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
