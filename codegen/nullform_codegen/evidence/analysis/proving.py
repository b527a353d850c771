"""Building the C for a Cortex-M, and running the prover on it. This needs the `proof` extra."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from nullform_codegen.emit.code import Code
from nullform_codegen.emit.render import rename, render
from nullform_codegen.evidence.analysis.counterexample import save_counterexample
from nullform_codegen.evidence.analysis.findings import FunctionProof, MachineProof
from nullform_codegen.kinds import kind_of
from nullform_codegen.prover.bounds import Bound, CallBounds
from nullform_codegen.prover.lifter import Program, Unsupported
from nullform_codegen.prover.lifter_check import wrongly_lifted
from nullform_codegen.prover.obligation import RETURNED, MemberPlaces, call, in_register
from nullform_codegen.prover.proof import Claims, prove
from nullform_codegen.prover.solver import Solver
from nullform_codegen.prover.workspace import workspace
from nullform_codegen.runners.emulation.emulator import Emulator
from nullform_codegen.runners.harness import Op, ask, harness_sources
from nullform_codegen.runners.toolchain.cross import Toolchain
from nullform_codegen.stages import Stages

TIME_LIMIT_S = 300
"""A function that takes more CPU time than this is undecided."""
_ASSUMED = [
    "the CPU does what the emulator does",
    "no interrupt changes the state during a call",
    "the code does not depend on where its arguments lie, but for the samples' alignment",
    "your link gives the code that this one does",
]


class Build:
    """The C with its harness on the emulator, and the layout that the compiler gave its types."""

    def __init__(self, code: Code, toolchain: Toolchain) -> None:
        self.code, self.claims = code, kind_of(code.plan).analysis.claims(code, toolchain.cpu)
        self.emulator, self.layout = _built(code, toolchain, self.claims)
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
        return result


def proved_and_bounded(
    code: Code, toolchain: Toolchain, save_in: Path | str | None, stages: Stages
) -> MachineProof:
    toolchain.check_cpu()
    build = Build(code, toolchain)
    proofs = build.proofs(_announced(build.claims.functions, stages), save_in)
    stages("Checking each instruction against the emulator")
    if wrong := wrongly_lifted(build.program, build.emulator):
        reason = f"the prover and the emulator disagree on {wrong[0]}"
        proofs = [
            replace(each, status="undecided", reason=reason) if each.status == "proved" else each
            for each in proofs
        ]
    stages("Bounding time and stack")
    figures, unbounded = _bounds(code, build.claims.bounds(build.emulator))
    return MachineProof(
        toolchain.cpu,
        build.emulator.compiler,
        "tuned" if ask(build.emulator, Op.IS_TUNED) else "portable",
        proofs,
        [*_ASSUMED, *build.claims.assumed],
        [*build.claims.not_examined, *unbounded],
        **figures,
    )


def _announced(functions: Iterable[str], stages: Stages) -> Iterator[str]:
    for function in functions:
        stages(f"Proving {function}")
        yield function


def _built(code: Code, toolchain: Toolchain, claims: Claims) -> tuple[Emulator, MemberPlaces]:
    placed = [(name, member) for name, own in claims.members.items() for member in ("", *own)]
    spelt = [(rename(name, code.prefix), member) for name, member in placed]
    table = render("harness/layout.c.j2", code.prefix, placed=spelt)
    sources, aid = harness_sources(code, "runtime.c"), "nullform-layout.c"
    sources = replace(sources, files={**sources.files, aid: table}, aids=[*sources.aids, aid])
    image = toolchain.build(sources, "harness_entry").image
    image = replace(image, entry=image.functions["harness_run"].start + 1)
    emulator = Emulator(toolchain.cpu, image, toolchain.compiler.description)

    def entry(index: int) -> int:
        return call(emulator, "harness_entry", {in_register("r0"): index})(RETURNED)

    layout: dict[str, dict[str, tuple[int, int]]] = {name: {} for name in claims.members}
    for n, (name, member) in enumerate(placed):
        layout[name][member] = entry(2 * n), entry(2 * n + 1)
    return emulator, layout


def _bounds(code: Code, bounds: CallBounds) -> tuple[dict[str, Any], list[str]]:
    """The figures, and each call that has none, with the reason."""
    feed, read = f"{code.prefix}_feed", f"{code.prefix}_read"
    ways: dict[str, Callable[[], Bound]] = {
        name: partial(bounds.of, name) for name in code.functions
    }
    ways |= {feed: bounds.any_split, "a whole frame": bounds.whole_frame}
    found, unbounded = {}, []
    for name, way in ways.items():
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
