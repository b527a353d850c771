"""Building the C for a Cortex-M, and running the prover on it. This needs the `proof` extra."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from nullform.errors import InputError
from nullform_codegen.emit.code import Code
from nullform_codegen.evidence.analysis.build import (
    HarnessBuild,
    firmware_image,
    proved_code_sha256,
)
from nullform_codegen.evidence.analysis.counterexample import save_counterexample
from nullform_codegen.evidence.analysis.findings import FunctionProof, MachineProof
from nullform_codegen.kinds import kind_of
from nullform_codegen.prover.bounds import Bound, CallBounds
from nullform_codegen.prover.lifter import Program, Unsupported
from nullform_codegen.prover.lifter_check import wrongly_lifted
from nullform_codegen.prover.proof import prove
from nullform_codegen.prover.solver import Solver
from nullform_codegen.prover.workspace import workspace
from nullform_codegen.runners.emulation.emulator import Emulator
from nullform_codegen.runners.harness import Op, ask
from nullform_codegen.runners.toolchain.cross import Toolchain
from nullform_codegen.runners.toolchain.image import Image
from nullform_codegen.stages import Stages

TIME_LIMIT_S = 300
"""A function that takes more CPU time than this is undecided."""
_ASSUMED = [
    "the CPU does what the emulator does",
    "no interrupt changes the state during a call",
    "the arguments are aligned for their types, and do not overlap",
]
_OWN_LINK = "your own link, until you give it by --elf"


class Build:
    """The code on the emulator, which is the firmware's if there is any, or else the harness's."""

    def __init__(self, code: Code, toolchain: Toolchain, firmware: Image | None = None) -> None:
        self.code, self.claims = code, kind_of(code.plan).analysis.claims(code, toolchain.cpu)
        self.harness = harness = HarnessBuild.of(code, toolchain, self.claims)
        self.emulator, self.layout = harness.emulator, harness.layout
        if firmware:
            self.emulator = Emulator(toolchain.cpu, firmware, harness.emulator.compiler)
        self.program = Program(self.emulator.image)

    def proofs(
        self,
        functions: Iterable[str],
        save_in: Path | str | None = None,
        solver: Solver | None = None,
    ) -> list[FunctionProof]:
        """Functions that share code reuse each other's algebra, and the solver's answers."""
        solver = solver or Solver()
        with workspace():
            return [self._proof_of(function, save_in, solver) for function in functions]

    def _proof_of(self, function: str, save_in: Path | str | None, solver: Solver) -> FunctionProof:
        result = FunctionProof(function, self.claims.functions[function], "proved")
        if function not in self.emulator.image.functions:
            return replace(result, status="undecided", reason="the link has left no such function")
        if departures := self.harness.departures:
            reason = f"the header is not as specified: {'; '.join(departures[:3])}"
            return replace(result, status="undecided", reason=reason)
        deadline_s = time.process_time() + TIME_LIMIT_S
        for obligation in self.claims.obligations(function, self.layout):
            verdict = prove(obligation, self.emulator, self.program, solver, deadline_s)
            reason = f"{obligation.situation}, {verdict.reason}"
            if (inputs := verdict.inputs) is not None:
                where = self.code, self.emulator, self.layout, obligation
                return replace(
                    result,
                    status=verdict.status,
                    reason=reason,
                    counterexample=obligation.shown(inputs),
                    saved_input=save_counterexample(save_in, *where, inputs) if save_in else None,
                )
            if verdict.status != "proved" and not result.reason:
                result = replace(result, status=verdict.status, reason=reason)
            result = replace(
                result,
                cases=result.cases + verdict.cases,
                cases_evaluated=result.cases_evaluated + verdict.cases_evaluated,
            )
        return result


def proved_and_bounded(
    code: Code, toolchain: Toolchain, elf: Path | None, save_in: Path | str | None, stages: Stages
) -> MachineProof:
    toolchain.check_cpu()
    build = Build(code, toolchain, firmware_image(elf) if elf else None)
    absent = [name for name in code.functions if elf and name not in build.program.image.functions]
    if not (functions := [name for name in build.claims.functions if name not in absent]):
        raise InputError(
            f"{elf} has none of {', '.join(build.claims.functions)}. Check the prefix, and link "
            "without -flto."
        )
    proofs = build.proofs(_announced(functions, stages), save_in)
    sha256 = proved_code_sha256(build.program)
    stages("Checking each instruction against the emulator")
    if wrong := wrongly_lifted(build.program, build.emulator):
        reason = f"the prover and the emulator disagree on {wrong[0]}"
        proofs = [
            replace(each, status="undecided", reason=reason) if each.status == "proved" else each
            for each in proofs
        ]
    stages("Bounding time and stack")
    bounds = build.claims.bounds(build.harness.emulator, build.program)
    figures, unbounded = _bounds(code, bounds, absent)
    unlinked = [f"{name}, which {elf} lacks" for name in absent if name in build.claims.functions]
    return MachineProof(
        toolchain.cpu,
        f"that of {elf}" if elf else build.emulator.compiler,
        "linked" if elf else "tuned" if ask(build.emulator, Op.IS_TUNED) else "portable",
        proofs,
        [*_ASSUMED, *build.claims.assumed],
        [*(unlinked if elf else [_OWN_LINK]), *build.claims.not_examined, *unbounded],
        sha256,
        **figures,
    )


def _announced(functions: Iterable[str], stages: Stages) -> Iterator[str]:
    for function in functions:
        stages(f"Proving {function}")
        yield function


def _bounds(code: Code, bounds: CallBounds, absent: list[str]) -> tuple[dict[str, Any], list[str]]:
    """The figures, and each call that has none, with the reason."""
    feed, read = f"{code.prefix}_feed", f"{code.prefix}_read"
    ways: dict[str, Callable[[], Bound]] = {
        name: partial(bounds.of, name) for name in code.functions
    }
    ways |= {feed: bounds.any_split, "a whole frame": bounds.whole_frame}
    found, unbounded = {}, []
    for name, way in ways.items():
        if name in absent or (way == bounds.whole_frame and feed in absent):
            continue
        try:
            found[name] = way()
        except Unsupported as error:
            unbounded.append(f"the time and stack of {name}, since {error}")
    stack_bytes = None if unbounded else max(each.stack_bytes for each in found.values())
    frame = found.pop("a whole frame", None)
    return {
        "cycle_bounds": {name: each.cycles for name, each in found.items()},
        "frame_cycle_bound": frame.cycles + found[read].cycles if frame and read in found else None,
        "stack_bound_bytes": stack_bytes,
    }, unbounded
