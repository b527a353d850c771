"""Asking for a proof of the machine code, whether or not the prover is installed."""

from pathlib import Path

from nullform.design.schema import Cpu
from nullform.errors import InputError, blame
from nullform_codegen.emit.code import Code
from nullform_codegen.evidence.analysis.findings import MachineProof
from nullform_codegen.runners.toolchain.tools import can_prove, how_to_install
from nullform_codegen.stages import Stages

PROVED_CPUS: tuple[Cpu, ...] = ("cortex-m0", "cortex-m3", "cortex-m4")


def prove_machine_code(
    code: Code,
    cpu: Cpu,
    cc: str | None,
    cflags: str | None,
    save_in: Path | str | None,
    stages: Stages,
    elf: Path | None = None,
) -> MachineProof:
    if cpu not in PROVED_CPUS:
        raise InputError(f"machine code is proved for {', '.join(PROVED_CPUS)}, and not {cpu}.")
    if not can_prove(with_zig=not cc):
        raise InputError(f"a proof of machine code needs an extra. {how_to_install('proof')}")
    from nullform_codegen.evidence.analysis.proving import proved_and_bounded
    from nullform_codegen.runners.toolchain.cross import Toolchain

    with blame(cpu):
        return proved_and_bounded(code, Toolchain.choose(cpu, cc, cflags), elf, save_in, stages)
