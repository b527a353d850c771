"""Verifying a design's C on the host and on emulated targets."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nullform.design.schema import CPUS, Cpu
from nullform.errors import InputError, blame
from nullform.formatting import brief
from nullform_codegen.cases.case import Mismatch, saved_form
from nullform_codegen.emit.code import Code
from nullform_codegen.evidence.branches import Branch, kept_branches, left_out
from nullform_codegen.evidence.timing.load import Timing
from nullform_codegen.evidence.verification.board import Board, check_board
from nullform_codegen.evidence.verification.check import Check, check
from nullform_codegen.evidence.verification.coverage import (
    Coverage,
    counting_library,
    read_coverage,
)
from nullform_codegen.evidence.verification.scope import (
    board_scope,
    board_warnings,
    describe_scope,
    path_warnings,
    uncalled_functions,
)
from nullform_codegen.kinds import kind_of
from nullform_codegen.output import digest, write_new
from nullform_codegen.runners.harness import Runner
from nullform_codegen.runners.host.library import missing_functions
from nullform_codegen.runners.host.process import ProcessRunner
from nullform_codegen.runners.toolchain.compiler import Compiler, host_compiler
from nullform_codegen.runners.toolchain.tools import can_emulate, how_to_install
from nullform_codegen.stages import Stages, no_stages

if TYPE_CHECKING:  # it needs an extra
    from nullform_codegen.runners.toolchain.cross import Toolchain

MAX_SAMPLES = 10**12


@dataclass(frozen=True)
class Verification:
    checks: list[Check]
    seed: int
    warnings: list[str]
    saved_input: Path | None = None
    examined: list[str] = field(default_factory=list)
    not_examined: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    """Code that it should have run and could not. With any, it has not passed."""
    timing: list[Timing] = field(default_factory=list)
    """It has one for the design's CPU, or if that names none, for each target."""
    board: Board | None = None
    coverage: Coverage | None = None
    __repr__ = brief("passed", "seed", "skipped")

    @property
    def has_mismatch(self) -> bool:
        return not all(each.passed for each in self.checks)

    @property
    def passed(self) -> bool:
        return not self.has_mismatch and not self.skipped

    def to_json(self) -> dict[str, Any]:
        return {
            **vars(self),
            "passed": self.passed,
            "samples": self.checks[0].samples,
            "checks": [each.to_json() for each in self.checks],
            "timing": [each.to_json() for each in self.timing],
            "board": self.board and self.board.to_json(),
            "coverage": self.coverage and self.coverage.to_json(),
            "saved_input": self.saved_input and str(self.saved_input),
        }


def verify_code(
    code: Code,
    targets: Sequence[Cpu] = (),
    cc: str | None = None,
    cflags: str | None = None,
    samples: int | None = None,
    seed: int = 0,
    save_in: Path | str | None = None,
    stages: Stages = no_stages,
    coverage: bool = False,
) -> Verification:
    _check_amounts(samples, seed)
    samples = samples or kind_of(code.plan).verification.default_samples
    cpus = _choose_targets(code, targets, cc, cflags)
    host = host_compiler() if cpus else host_compiler(cc, cflags)
    try:
        toolchains, kept = _builds(code, host, cpus, cc, cflags)
        checks, covered = _run(code, host, toolchains, coverage, samples, seed, stages)
    except InputError:
        with blame(code.folder or "the generated C"):
            missing = missing_functions(code, host) if code.folder else []
        if not missing:
            raise
        lack = Mismatch(f"the C lacks {', '.join(missing)}. Generate it again.", None, None)
        return Verification([Check("host", host.description, 0, 0, lack)], seed, [])
    if mismatch := next((each.mismatch for each in checks if each.mismatch), None):
        return Verification(checks, seed, [], _saved(mismatch, save_in))
    examined, not_examined = describe_scope(code, checks, kept)
    return Verification(
        checks,
        seed,
        path_warnings(code, checks),
        examined=examined,
        not_examined=not_examined,
        skipped=_skipped(code, left_out(code, kept)),
        coverage=covered,
        timing=[
            Timing.of(code, each.target, each.compiler, each.cost)
            for each in checks
            if each.cost and code.settings.cpu in (None, each.target)
        ],
    )


def verify_board(
    code: Code,
    port: str,
    baud: int,
    samples: int,
    seed: int,
    save_in: Path | str | None,
    stages: Stages,
) -> Verification:
    _check_amounts(samples, seed)
    if baud < 1:
        raise InputError("the baud rate must be 1 at least.")
    progress = stages("Verifying on the board")
    outcome, board, timing = check_board(code, port, baud, samples, seed, progress)
    if outcome.mismatch:
        return Verification([outcome], seed, [], _saved(outcome.mismatch, save_in), board=board)
    examined, not_examined = board_scope(code, outcome, board)
    return Verification(
        [outcome],
        seed,
        board_warnings(code, outcome, board),
        examined=examined,
        not_examined=not_examined,
        timing=[timing] if timing else [],
        board=board,
    )


def _check_amounts(samples: int | None, seed: int) -> None:
    if seed < 0 or not (samples is None or 1 <= samples <= MAX_SAMPLES):
        raise InputError(f"samples must be from 1 to {MAX_SAMPLES:,}, and the seed at least 0.")


def _saved(mismatch: Mismatch, folder: Path | str | None) -> Path | None:
    if folder is None or mismatch.case is None:
        return None
    evidence = saved_form(mismatch.case)
    write_new(path := Path(folder, f"mismatch-{digest(evidence)[:8]}.npz"), evidence)
    return path


def _builds(
    code: Code, host: Compiler, cpus: Sequence[Cpu], cc: str | None, cflags: str | None
) -> tuple[list["Toolchain"], set[Branch]]:
    """The targets' toolchains, and the branches that they and the host keep.

    Each CPU is added for which zig keeps a branch that every build so far has left out.
    """
    with blame(code.folder or "the generated C"):
        toolchains, kept = [], kept_branches(code, host)
    if not (cpus or (left_out(code, kept) and can_emulate(with_zig=True))):
        return [], kept
    from nullform_codegen.runners.toolchain.cross import Toolchain

    for cpu in cpus:
        with blame(cpu):
            toolchains.append(toolchain := Toolchain.choose(cpu, cc, cflags))
            toolchain.check_cpu()
            kept |= kept_branches(code, toolchain.compiler)
    for cpu in sorted(CPUS, key=lambda cpu: cpu != code.settings.cpu):
        wanted, toolchain = set(left_out(code, kept)), Toolchain.choose(cpu)
        with contextlib.suppress(InputError):  # zig may be missing, or the code refuse this CPU
            if wanted and wanted & (own := kept_branches(code, toolchain.compiler)):
                toolchains.append(toolchain)
                kept |= own
    return toolchains, kept


def _run(
    code: Code,
    host: Compiler,
    toolchains: Sequence["Toolchain"],
    coverage: bool,
    samples: int,
    seed: int,
    stages: Stages,
) -> tuple[list[Check], Coverage | None]:
    places = ["the host", *(f"an emulated {each.cpu}" for each in toolchains)]
    progress, emulators = stages(f"Verifying on {' and '.join(places)}"), []
    if toolchains:
        from nullform_codegen.evidence.verification.targets import watched
        from nullform_codegen.runners.emulation.emulator import load
    for toolchain in toolchains:
        with blame(toolchain.cpu):
            emulators.append(load(code, toolchain))
    with blame(code.folder or "the generated C"), contextlib.ExitStack() as stack:
        runners: list[Runner] = [
            stack.enter_context(ProcessRunner.for_code(code, host)),
            *emulators,
        ]
        if library := counting_library(code, host) if coverage else None:
            runners.append(
                stack.enter_context(ProcessRunner.for_library(library, "gcc --coverage"))
            )
        checks = check(code, runners, samples, seed, progress)
    counted = checks.pop() if library else None
    for index, (toolchain, emulator) in enumerate(zip(toolchains, emulators, strict=True), 1):
        if checks[index].passed:
            stages(f"Watching and timing {places[index]}")
            with blame(toolchain.cpu):
                checks[index] = watched(code, checks[index], toolchain, emulator, seed)
    if not (library and counted and all(each.passed for each in checks)):
        return checks, None
    if counted.mismatch:
        raise InputError(f"the build for coverage fails: {counted.mismatch.message}")
    return checks, read_coverage(code, host, library)


def _skipped(code: Code, branches: Sequence[Branch]) -> list[str]:
    skipped = [
        f"The design has no {name}, so it was not run. Check that this C is the design's."
        for name in uncalled_functions(code)
    ]
    if branches:
        cure = "Give --cc or --cflags that select it, or remove it."
        if not can_emulate(with_zig=True):
            cure = f"Code for another CPU runs under emulation. {how_to_install('targets')}"
        places = "; ".join(map(str, branches))
        skipped.append(f"No build held the code at {places}, so it was not run. {cure}")
    return skipped


def _choose_targets(
    code: Code, targets: Sequence[Cpu], cc: str | None, cflags: str | None
) -> list[Cpu]:
    """The targets asked for, and the design's own. `cc` and `cflags` need at most one."""
    cpus, tuned_for = list(dict.fromkeys(targets)), code.settings.cpu
    if unknown := set(cpus) - set(CPUS):
        raise InputError(f"{unknown.pop()!r} is not one of {', '.join(CPUS)}.")
    if cc or cflags:
        if len(cpus) > 1:
            raise InputError("--cc and --cflags are for one CPU. Give one --target at most.")
        if tuned_for and not cpus:
            cpus.append(tuned_for)
    elif tuned_for and tuned_for not in cpus and can_emulate(with_zig=True):
        cpus.append(tuned_for)
    if cpus and not can_emulate(with_zig=not cc):
        raise InputError(f"emulated targets need an extra. {how_to_install('targets')}")
    return cpus
