"""The main job: solve, generate, verify, check accuracy, and write it all up."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, Literal, get_args

from nullform.design.schema import Cpu
from nullform.errors import InputError
from nullform.studies.scan_map import map_scan
from nullform.studies.tolerances import run_tolerances
from nullform.tracker import DesignLike, as_tracker
from nullform_codegen.api import generate
from nullform_codegen.bench.simulation import simulate
from nullform_codegen.evidence.accuracy import check_accuracy
from nullform_codegen.evidence.proof import check_misra, prove
from nullform_codegen.evidence.verification import verify
from nullform_codegen.output import write_files
from nullform_codegen.report.results import RESULTS_FORMAT, plain, provenance, to_json_text
from nullform_codegen.stages import Stages, no_stages

Study = Literal["loop", "tolerances", "scan-map", "proof", "misra"]
STUDIES: tuple[Study, ...] = get_args(Study)


def build(
    design: DesignLike,
    folder: Path | str,
    *,
    targets: Sequence[Cpu] = (),
    studies: Collection[Study] = (),
    seed: int = 0,
    stages: Stages = no_stages,
) -> dict[str, Any]:
    """Write c/, report.html and results.json into the folder, and return the results.

    A part that did not run is None. C that fails verification is not written: the folder then
    gains only the input that shows the mismatch.
    """
    if unknown := set(studies) - set(STUDIES):
        raise InputError(f"{unknown.pop()!r} is not one of {', '.join(STUDIES)}.")
    tracker, folder = as_tracker(design), Path(folder)
    stages("Solving and generating")
    code = generate(tracker)
    verification = verify(tracker, targets=targets, seed=seed, save_in=folder, stages=stages)
    parts: dict[str, Any] = dict.fromkeys(["accuracy", *(s.replace("-", "_") for s in STUDIES)])
    parts |= {"sensor": tracker.solution, "angles": tracker.angle_fit, "verification": verification}
    if verification.passed:
        stages("Checking accuracy")
        parts["accuracy"] = check_accuracy(tracker)
        if "scan-map" in studies:
            parts["scan_map"] = map_scan(
                tracker.design, tracker.ideal, progress=stages("Mapping scan positions")
            )
        if "tolerances" in studies:
            parts["tolerances"] = run_tolerances(tracker.require_solution(), stages("Tolerances"))
        if "loop" in studies:
            parts["loop"] = simulate(tracker, stages=stages)
        for name, analyse in (("proof", prove), ("misra", check_misra)):
            if name in studies:
                stages(f"Analysing the C: {name}")
                parts[name] = analyse(tracker)

    sections = {name: part and part.to_json() for name, part in sorted(parts.items())}
    ran = [section for section in sections.values() if section]
    results: dict[str, Any] = plain(
        {
            "format": RESULTS_FORMAT,
            "passed": all(section.get("passed", True) for section in ran),
            "warnings": [text for section in ran for text in section.get("warnings", [])],
            **sections,
            **provenance(tracker.design, code),
        }
    )
    if verification.passed:
        from nullform_codegen.report.page import render_report  # matplotlib is slow to import

        stages("Writing the report")
        files = {folder / "c" / name: text for name, text in code.files.items()}
        files[folder / "results.json"] = to_json_text(results)
        files[folder / "report.html"] = render_report(
            tracker, results, parts["loop"], parts["tolerances"]
        )
        write_files(files)
    return results
