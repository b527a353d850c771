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
from nullform_codegen.evidence.analysis.machine_code import PROVED_CPUS, prove_machine_code
from nullform_codegen.evidence.analysis.misra import misra_findings
from nullform_codegen.evidence.verification.coverage import has_gcov
from nullform_codegen.evidence.verification.run import verify_code
from nullform_codegen.kinds import emit, kind_of
from nullform_codegen.output import write_files
from nullform_codegen.report.results import Provenance, Results, to_json_text
from nullform_codegen.runners.toolchain.tools import can_emulate, can_prove, locate
from nullform_codegen.stages import Stages

Study = Literal["loop", "tolerances", "scan-map", "proof", "machine-code", "misra", "coverage"]
STUDIES: tuple[Study, ...] = get_args(Study)
_CHECKS = ("targets", *(each for each in STUDIES if each != "scan-map"))
_USUAL_CPU: Cpu = "cortex-m4"


def run_build(
    tracker: Tracker,
    folder: Path,
    targets: Sequence[Cpu],
    studies: Collection[Study],
    seed: int,
    stages: Stages,
    cc: str | None = None,
    cflags: str | None = None,
    all_checks: bool = False,
) -> Results:
    if unknown := set(studies) - set(STUDIES):
        raise InputError(f"{unknown.pop()!r} is not one of {', '.join(STUDIES)}.")
    stages("Solving and generating")
    code = emit(tracker.plan, tracker.design.codegen, tracker.autotrack)
    cpu = code.settings.cpu or (targets[0] if targets else _USUAL_CPU)
    obstacles = _obstacles(tracker, cpu, cc)
    if all_checks:
        studies = {*studies, *(each for each in STUDIES if each not in obstacles)}
        if not (targets or cc or cflags or "targets" in obstacles):
            targets = [cpu]
    verification = verify_code(
        code, targets, cc, cflags, None, seed, folder, stages, "coverage" in studies
    )
    ran = {*studies} | ({"targets"} if verification.checks[1:] else set())
    not_run = {each: obstacles.get(each, "add --all") for each in _CHECKS if each not in ran}
    results = Results(tracker, Provenance.of(tracker.design, code), verification, not_run)
    if verification.has_mismatch:
        return results
    stages("Checking accuracy")
    results.accuracy = assess_accuracy(tracker, code, verification.timing)
    _add_studies(results, code, studies, stages)
    if "machine-code" in studies:
        is_for_cpu = cpu in targets if targets else code.settings.cpu is not None
        options = (cc, cflags) if is_for_cpu else (None, None)
        results.machine_code = prove_machine_code(code, cpu, *options, folder, stages)
    stages("Writing the report")
    _write(results, code, folder)
    return results


def _obstacles(tracker: Tracker, cpu: Cpu, cc: str | None) -> dict[str, str]:
    """Why each study cannot run on this design, or on this computer, if it cannot."""
    design, has_claims = tracker.design, kind_of(tracker.plan).analysis.has_claims
    needs = [
        ("targets", can_emulate(with_zig=not cc), 'pip install ".[targets]"'),
        ("loop", design.has_sensor, "no horn patterns"),
        ("tolerances", design.has_sensor, "no horn patterns"),
        ("scan-map", design.reflector, "no [reflector]"),
        ("proof", locate("frama-c"), "install Frama-C"),
        ("misra", locate("cppcheck"), 'pip install ".[misra]"'),
        ("coverage", has_gcov(), "install gcc and gcov"),
        ("machine-code", can_prove(with_zig=not cc), 'pip install ".[proof]"'),
        ("machine-code", has_claims and cpu in PROVED_CPUS, "only for a detector on a Cortex-M"),
    ]
    return {study: obstacle for study, is_there, obstacle in needs if not is_there}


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
