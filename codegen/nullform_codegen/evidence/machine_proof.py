"""What a proof of the machine code found, and the means to ask for one."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

from nullform.design.schema import Cpu
from nullform.errors import InputError, blame
from nullform.formatting import brief
from nullform_codegen.emit.code import Code
from nullform_codegen.runners.tools import can_prove, how_to_install
from nullform_codegen.stages import Stages

PROVED_CPUS: tuple[Cpu, ...] = ("cortex-m0", "cortex-m3", "cortex-m4")


@dataclass(frozen=True)
class FunctionProof:
    name: str
    calls: str
    """Which calls of it are covered."""
    status: Literal["proved", "counterexample", "undecided"]
    reason: str = ""
    counterexample: dict[str, int] | None = None
    """The members, sums and samples that are not 0 in a call that went wrong on the emulator."""
    saved_input: Path | None = None


@dataclass(frozen=True)
class MachineProof:
    target: str
    compiler: str
    path: str
    functions: list[FunctionProof]
    assumed: list[str]
    not_examined: list[str]
    cycle_bounds: dict[str, int] = field(default_factory=dict)
    """Each function's. That of trx_feed is for any split."""
    frame_cycle_bound: int | None = None
    """One trx_feed of a whole, aligned frame, and one trx_read."""
    stack_bound_bytes: int | None = None
    __repr__ = brief("target", "passed")

    @property
    def passed(self) -> bool:
        return bool(self.functions) and all(each.status == "proved" for each in self.functions)

    def to_json(self) -> dict[str, Any]:
        functions = [
            asdict(each) | {"saved_input": each.saved_input and str(each.saved_input)}
            for each in self.functions
        ]
        return {**vars(self), "functions": functions, "passed": self.passed}


def prove_machine_code(
    code: Code,
    cpu: Cpu,
    cc: str | None,
    cflags: str | None,
    save_in: Path | str | None,
    stages: Stages,
) -> MachineProof:
    if cpu not in PROVED_CPUS:
        raise InputError(f"machine code is proved for {', '.join(PROVED_CPUS)}, and not {cpu}.")
    if not can_prove(with_zig=not cc):
        raise InputError(f"a proof of machine code needs an extra. {how_to_install('proof')}")
    from nullform_codegen.evidence.proving import proved_and_bounded

    with blame(cpu):
        return proved_and_bounded(code, cpu, cc, cflags, save_in, stages)
