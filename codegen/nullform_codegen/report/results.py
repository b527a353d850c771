"""All that a build found, what is needed to repeat it, and both as JSON."""

import hashlib
import platform
from collections import defaultdict
from dataclasses import asdict, dataclass
from importlib import metadata
from pathlib import Path
from typing import Any, Protocol, Self

from pydantic_core import from_json, to_json

from nullform.autotrack.loop import LinearLoop
from nullform.design.loading import Design
from nullform.errors import blame
from nullform.studies.scan_map import ScanMap
from nullform.studies.tolerances import ToleranceRun
from nullform.tracker import Tracker
from nullform.version import VERSION
from nullform_codegen.bench.simulation import LoopResult
from nullform_codegen.emit.code import Code
from nullform_codegen.evidence.accuracy.assessment import Accuracy
from nullform_codegen.evidence.analysis.findings import Analysis, MachineProof
from nullform_codegen.evidence.verification.run import Verification
from nullform_codegen.output import digest
from nullform_codegen.report import failures

RESULTS_FORMAT = 1


@dataclass(frozen=True)
class Provenance:
    design: dict[str, Any]
    """The design's tables, with their defaults filled in."""
    versions: dict[str, str]
    inputs_sha256: dict[str, str]
    code_sha256: dict[str, str]

    @classmethod
    def of(cls, design: Design, code: Code) -> Self:
        tables = design.model_dump(exclude_none=True, exclude={"patterns": {"arrays"}})
        tables["loop"] |= LinearLoop.of(design.loop, 1 / code.plan.update_rate_hz).gains
        libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "cffi", "jinja2")}
        return cls(
            plain(tables),
            {"nullform": VERSION, "python": platform.python_version(), **libraries},
            _input_digests(design),
            {name: digest(text) for name, text in code.files.items()},
        )


@dataclass
class Results:
    """A build fills this in as it goes. A part that did not run is None."""

    tracker: Tracker
    provenance: Provenance
    verification: Verification
    not_run: dict[str, str]
    """Each check that was left out, and why."""
    accuracy: Accuracy | None = None
    scan_map: ScanMap | None = None
    tolerances: ToleranceRun | None = None
    loop: LoopResult | None = None
    proof: Analysis | None = None
    misra: Analysis | None = None
    machine_code: MachineProof | None = None

    @property
    def omissions(self) -> str:
        """The checks that did not run, in a sentence."""
        by_reason = defaultdict(list)
        for check, reason in self.not_run.items():
            by_reason[reason].append(check)
        parts = "; ".join(f"{', '.join(checks)} ({why})" for why, checks in by_reason.items())
        return parts and f"Not run: {parts}."

    @property
    def analyses(self) -> list[Analysis]:
        return [each for each in (self.proof, self.misra) if each]

    @property
    def failures(self) -> list[str]:
        found = [*failures.of_verification(self.verification)]
        found += failures.of_accuracy(self.accuracy) if self.accuracy else ()
        found += failures.of_tolerances(self.tolerances) if self.tolerances else ()
        found += failures.of_loop(self.loop) if self.loop else ()
        for analysis in (*self.analyses, self.machine_code):
            found += failures.of_analysis(analysis) if analysis else ()
        return found

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def warnings(self) -> list[str]:
        parts = self.accuracy or self.tracker, self.loop, self.verification
        return [text for part in parts if part for text in part.warnings]

    def to_json(self) -> dict[str, Any]:
        parts: dict[str, _Section | None] = {
            "accuracy": self.accuracy,
            "angles": self.tracker.angle_fit,
            "loop": self.loop,
            "machine_code": self.machine_code,
            "misra": self.misra,
            "proof": self.proof,
            "scan_map": self.scan_map,
            "tolerances": self.tolerances,
            "verification": self.verification,
        }
        sections = {name: plain(part.to_json()) if part else None for name, part in parts.items()}
        sections["sensor"] = plain(sensor_json(self.tracker)) if self.tracker.solution else None
        verdict = {"format": RESULTS_FORMAT, "passed": self.passed, "failures": self.failures}
        verdict |= {"warnings": self.warnings, "not_run": self.not_run}
        return verdict | sections | asdict(self.provenance)


class _Section(Protocol):
    def to_json(self) -> dict[str, Any]: ...


def sensor_json(tracker: Tracker) -> dict[str, Any]:
    """The solution, and what the design's own receiver can do about its false responses."""
    return tracker.require_solution().to_json() | {"rejection": asdict(tracker.system.rejection)}


def to_json_text(value: Any) -> str:
    """What is not a finite number becomes null."""
    options: dict[str, Any] = {"indent": 2, "ensure_ascii": True, "inf_nan_mode": "null"}
    return to_json(value, fallback=lambda array: array.tolist(), **options).decode() + "\n"


def plain(value: Any) -> Any:
    """The value in JSON's own types."""
    return from_json(to_json_text(value))


def _input_digests(design: Design) -> dict[str, str]:
    named = [*design.patterns.files] if design.patterns else []
    if design.network and design.network.touchstone:
        named.append(design.network.touchstone)
    inputs = {design.path.name: design.path} if design.path else {}
    inputs |= {str(file): design.locate(file) for file in named}
    digests = {name: _file_digest(path) for name, path in inputs.items()}
    if design.patterns and design.patterns.arrays:
        digests["arrays"] = design.patterns.arrays.sha256()
    return digests


def _file_digest(path: Path) -> str:
    with blame(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
