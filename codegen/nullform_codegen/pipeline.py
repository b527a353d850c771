"""The main job. The C is made once, and that one object is checked and then written."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Literal, get_args

from nullform.api import run_tolerances
from nullform.design.schema import Cpu
from nullform.errors import InputError
from nullform.studies.scan_map import map_scan
from nullform.tracker import Tracker
from nullform_codegen.bench.simulation import simulate_loop
from nullform_codegen.emit.code import Code
from nullform_codegen.evidence.accuracy.assessment import assess_accuracy
from nullform_codegen.evidence.analysis.frama_c import prove_code
from nullform_codegen.evidence.analysis.machine_code import prove_machine_code
from nullform_codegen.evidence.analysis.misra import misra_findings
from nullform_codegen.evidence.verification.run import verify_code
from nullform_codegen.kinds import emit
from nullform_codegen.output import write_files
from nullform_codegen.report.results import Provenance, Results, to_json_text
from nullform_codegen.stages import Stages

Study = Literal["loop", "tolerances", "scan-map", "proof", "machine-code", "misra", "coverage"]
STUDIES: tuple[Study, ...] = get_args(Study)


def run_build(
    tracker: Tracker,
    folder: Path,
    targets: Sequence[Cpu],
    studies: Collection[Study],
    seed: int,
    stages: Stages,
    cc: str | None = None,
    cflags: str | None = None,
) -> Results:
    if unknown := set(studies) - set(STUDIES):
        raise InputError(f"{unknown.pop()!r} is not one of {', '.join(STUDIES)}.")
    stages("Solving and generating")
    code = emit(tracker.plan, tracker.design.codegen, tracker.autotrack)
    verification = verify_code(
        code, targets, cc, cflags, None, seed, folder, stages, "coverage" in studies
    )
    results = Results(tracker, Provenance.of(tracker.design, code), verification)
    if verification.has_mismatch:
        return results
    stages("Checking accuracy")
    results.accuracy = assess_accuracy(tracker, code, verification.timing)
    _add_studies(results, code, studies, stages)
    if "machine-code" in studies:
        cpu = code.settings.cpu or (targets[0] if targets else "cortex-m4")
        is_for_cpu = cpu in targets if targets else code.settings.cpu is not None
        options = (cc, cflags) if is_for_cpu else (None, None)
        results.machine_code = prove_machine_code(code, cpu, *options, folder, stages)
    stages("Writing the report")
    _write(results, code, folder)
    return results


def _add_studies(results: Results, code: Code, studies: Collection[Study], stages: Stages) -> None:
    tracker = results.tracker
    if "scan-map" in studies:
        progress = stages("Mapping scan positions")
        results.scan_map = map_scan(tracker.design, tracker.ideal, progress=progress)
    if "tolerances" in studies:
        results.tolerances = run_tolerances(tracker, stages("Tolerances"))
    if "loop" in studies:
        results.loop = simulate_loop(tracker, code, stages=stages)
    if "proof" in studies:
        stages("Analysing the C: proof")
        results.proof = prove_code(code)
    if "misra" in studies:
        stages("Analysing the C: misra")
        results.misra = misra_findings(code)


def _write(results: Results, code: Code, folder: Path) -> None:
    from nullform_codegen.report.page import render_report  # matplotlib is slow to import

    files = {folder / "c" / name: text for name, text in code.files.items()}
    files[folder / "results.json"] = to_json_text(results.to_json())
    files[folder / "report.html"] = render_report(results)
    write_files(files)
