"""The public functions. Each works the design out once, makes its C once, and passes both down."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any, Literal, get_args, overload

import numpy as np

from nullform.captures.capture import CaptureOptions
from nullform.design.schema import Cpu
from nullform.errors import InputError
from nullform.receiver.calibration import Calibration
from nullform.studies.psi_estimate import PsiEstimate
from nullform.tracker import DesignLike, as_tracker
from nullform_codegen.bench.calibration import floor_from_capture, psi_from_scan
from nullform_codegen.bench.replay import Replay, replay_capture
from nullform_codegen.bench.simulation import LoopResult, simulate_loop
from nullform_codegen.bench.vectors import write_vectors
from nullform_codegen.emit.code import Code
from nullform_codegen.evidence.accuracy.assessment import Accuracy, accuracy_of
from nullform_codegen.evidence.accuracy.sizing import Sizing, smallest_receiver
from nullform_codegen.evidence.analysis.findings import Analysis, MachineProof
from nullform_codegen.evidence.analysis.frama_c import prove_code
from nullform_codegen.evidence.analysis.machine_code import prove_machine_code
from nullform_codegen.evidence.analysis.misra import misra_findings
from nullform_codegen.evidence.verification.run import Verification, verify_board, verify_code
from nullform_codegen.kinds import emit
from nullform_codegen.kinds.parts import DEFAULT_SAMPLES
from nullform_codegen.output import write_files, write_new
from nullform_codegen.pipeline import Study, run_build
from nullform_codegen.runners.board.link import DEFAULT_BAUD
from nullform_codegen.runners.board.protocol import harness_files
from nullform_codegen.runners.host.library import CompiledReceiver
from nullform_codegen.stages import Stages, no_stages

Starter = Literal["reflector", "patterns", "receiver", "iq", "radiometer"]
STARTERS: tuple[Starter, ...] = get_args(Starter)


def init_design(path: Path | str = "design.toml", kind: Starter = "reflector") -> None:
    """Write a design with comments, unless another file is there. The default is the paper's."""
    if kind not in STARTERS:
        raise InputError(f"{kind!r} is not one of {', '.join(STARTERS)}.")
    starter = resources.files("nullform_codegen") / "starters" / f"{kind}.toml"
    write_new(Path(path), starter.read_bytes())


def build(
    design: DesignLike,
    folder: Path | str,
    *,
    targets: Sequence[Cpu] = (),
    studies: Collection[Study] = (),
    seed: int = 0,
    stages: Stages = no_stages,
    cc: str | None = None,
    cflags: str | None = None,
    all_checks: bool = False,
) -> dict[str, Any]:
    """Write c/, report.html and results.json into the folder, and return the results.

    A part that did not run is None. C that fails verification is not written: the folder then
    gains only the input that shows the mismatch. `cc` and `cflags` are as for `verify`.
    `all_checks` adds every study that suits the design, and whose tools are installed.
    """
    options = targets, studies, seed, stages, cc, cflags, all_checks
    return run_build(as_tracker(design), Path(folder), *options).to_json()


def generate(
    design: DesignLike, folder: Path | str | None = None, *, harness: bool = False
) -> Code:
    """The design's C, which is also written into the folder if one is given.

    With `harness` it has the folder harness/ too, by which a board is verified.
    """
    tracker = as_tracker(design)
    code = emit(tracker.plan, tracker.design.codegen, tracker.autotrack)
    if harness:
        code = replace(code, files={**code.files, **harness_files(code)})
    if folder is not None:
        write_files({Path(folder, name): text for name, text in code.files.items()})
    return code


def compile_receiver(design: DesignLike) -> CompiledReceiver:
    """The design's C, compiled for this computer and ready to take numpy arrays."""
    return CompiledReceiver(generate(design))


def verify(
    design: DesignLike,
    *,
    code: Path | str | None = None,
    targets: Sequence[Cpu] = (),
    cc: str | None = None,
    cflags: str | None = None,
    samples: int | None = None,
    seed: int = 0,
    save_in: Path | str | None = None,
    stages: Stages = no_stages,
    board: str | None = None,
    baud: int = DEFAULT_BAUD,
    coverage: bool = False,
) -> Verification:
    """Compare the C with the integer model, bit for bit, on the host and on each target.

    `code` is a folder of C to check as it is. `cc` and `cflags` are for the one target, or with
    none, for the host. The input that shows a mismatch is saved in `save_in`. Any CPU that has
    code of its own is added as a target, and code that no build holds is never passed.

    `coverage` also counts the branches that the test cases take in the portable C.

    With `board`, a serial port, the test cases run there alone. `samples` is 10 million unless it
    is given, or on a board the fewest that have every kind of test case.
    """
    if board is None:
        samples, checked = DEFAULT_SAMPLES if samples is None else samples, _code_of(design, code)
        result = verify_code(checked, targets, cc, cflags, samples, seed, save_in, stages, coverage)
    elif code or targets or cc or cflags or coverage:
        raise InputError(
            "a board has its own build. Leave out --code, --target, --cc, --cflags and --coverage."
        )
    else:
        samples = 1 if samples is None else samples
        result = verify_board(generate(design), board, baud, samples, seed, save_in, stages)
    # This checks bits, so a CPU that is too slow is only warned of. `build` fails on it.
    too_slow = [f"{each.fault}." for each in result.timing if not each.passed]
    doubts = [text for each in result.timing for text in each.warnings]
    return replace(result, warnings=[*result.warnings, *too_slow, *doubts])


@overload
def prove(design: DesignLike, *, code: Path | str | None = None) -> Analysis: ...
@overload
def prove(
    design: DesignLike,
    *,
    code: Path | str | None = None,
    target: Cpu,
    cc: str | None = None,
    cflags: str | None = None,
    save_in: Path | str | None = None,
    stages: Stages = no_stages,
    elf: Path | str | None = None,
) -> MachineProof: ...
def prove(
    design: DesignLike,
    *,
    code: Path | str | None = None,
    target: Cpu | None = None,
    cc: str | None = None,
    cflags: str | None = None,
    save_in: Path | str | None = None,
    stages: Stages = no_stages,
    elf: Path | str | None = None,
) -> Analysis | MachineProof:
    """Prove that no call has a run-time error, whatever the samples and the state's bytes.

    With a `target`, prove instead that the machine code gives the model's result for every input,
    and bound its time and stack. `elf` is your own linked program, whose code is then the one
    that is proved. A counterexample is saved in `save_in`.
    """
    if target:
        checked, linked = _code_of(design, code), Path(elf) if elf else None
        return prove_machine_code(checked, target, cc, cflags, save_in, stages, linked)
    if cc or cflags or elf:
        raise InputError(
            "--cc, --cflags and --elf are for a proof of machine code. Give a --target."
        )
    stages("Proving")
    return prove_code(_code_of(design, code))


def check_misra(design: DesignLike, *, code: Path | str | None = None) -> Analysis:
    """Check the receiver and its self-test with cppcheck's MISRA C:2012 addon."""
    return misra_findings(_code_of(design, code))


def check_accuracy(
    design: DesignLike, *, cc: str | None = None, cflags: str | None = None
) -> Accuracy:
    """The arithmetic's bound and measured error, the budget, and each requirement's verdict.

    `cc` and `cflags` are for the design's CPU, or with none, for the host.
    """
    return accuracy_of(as_tracker(design), cc, cflags)


def size_receiver(
    design: DesignLike, *, cc: str | None = None, cflags: str | None = None
) -> Sizing:
    """The smallest ADC, then output, then dwell that meet [requirements], confirmed on the C."""
    return smallest_receiver(as_tracker(design), cc, cflags)


def simulate(
    design: DesignLike,
    *,
    calibration: Calibration | None = None,
    pull_in: bool = True,
    stages: Stages = no_stages,
) -> LoopResult:
    """Run the loop that [loop] describes, with the built-in calibration or an uplinked one."""
    tracker = as_tracker(design)
    return simulate_loop(tracker, generate(tracker), calibration, pull_in, stages)


def calibrate(
    design: DesignLike,
    scan: Path | str,
    *,
    calibration: Calibration | None = None,
    confirm: bool = False,
) -> PsiEstimate:
    """A record from a table of az_deg, el_deg, e1 and e2, taken under the built-in one or this.

    A change in ψ of over 90° is refused unless it is confirmed.
    """
    return psi_from_scan(as_tracker(design), Path(scan), calibration, confirm)


def measure_floor(
    design: DesignLike,
    capture: Path | str,
    *,
    options: CaptureOptions | None = None,
    calibration: Calibration | None = None,
) -> Calibration:
    """The built-in calibration or this one, with the noise floor of a capture off the source."""
    plan = as_tracker(design).plan
    return floor_from_capture(plan, Path(capture), options or CaptureOptions(), calibration)


def replay(
    design: DesignLike,
    capture: Path | str,
    on_frames: Callable[[np.ndarray], object],
    *,
    options: CaptureOptions | None = None,
    start: int | Literal["auto"] = 0,
    calibration: Calibration | None = None,
    against: Path | str | None = None,
    stages: Stages = no_stages,
) -> Replay:
    """Call `on_frames` with rows of frame, e1, e2, level and flags, a batch at a time.

    With [agc], the attenuation follows. Any columns of the kind's own come last, and make the rows
    floats. The whole capture is checked first, so that bad input gives no partial output.
    """
    return replay_capture(
        generate(design),
        Path(capture),
        on_frames,
        options=options or CaptureOptions(),
        start=start,
        calibration=calibration,
        against=Path(against) if against else None,
        stages=stages,
    )


def export_vectors(
    design: DesignLike, folder: Path | str, *, frames: int = 8, seed: int = 0
) -> list[Path]:
    """Write this many outputs of each test stream, held to the ADC's range, with answers."""
    return write_vectors(as_tracker(design).plan, Path(folder), frames, seed)


def _code_of(design: DesignLike, folder: Path | str | None) -> Code:
    """The C in the folder as it is, or with no folder, freshly generated."""
    code = generate(design)
    return code if folder is None else Code.from_folder(Path(folder), code.layout)
