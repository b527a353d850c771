"""Static analysis of the portable C: Frama-C Eva for run-time errors, cppcheck for MISRA."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nullform.errors import InputError
from nullform.tracker import DesignLike
from nullform_codegen.api import code_of
from nullform_codegen.emit.render import render
from nullform_codegen.machines.tools import find_tool, run_tool, scratch_folder

MISRA_DEPARTURES = {
    "2.5": "The header's macros are for the user's code, which the analysis does not see.",
    "8.7": "The interface is called from the user's code, which the analysis does not see.",
    "8.9": "Tables stand at file scope, beside the constants that they are read with.",
}
"""Advisory rules that the code departs from, and why. docs/assurance.md lists the same."""

_PROOF = "nullform-proof.c"
_MACHINES = {
    "x86_32": "32-bit little-endian",
    "ppc_32": "32-bit big-endian",
    "x86_16": "16-bit int",
}
_MAX_16_BIT_FRAME_SAMPLES = 8192


@dataclass(frozen=True)
class Analysis:
    tool: str
    scope: str
    findings: list[str]

    @property
    def passed(self) -> bool:
        return not self.findings

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "passed": self.passed}


def prove(design: DesignLike, *, code: Path | str | None = None) -> Analysis:
    """Prove that no call has a run-time error, whatever the samples and the state's bytes."""
    frama_c = find_tool("frama-c", "Install Frama-C; on Debian, the package frama-c-base.")
    source = code_of(design, code)
    plan = source.plan
    entry = render("harness/proof.c.j2", source.prefix, angles=plan.angle_map is not None)
    # A 16-bit address space cannot hold the proof's buffer for a long frame.
    machines = list(_MACHINES)[: 3 if plan.frame_samples <= _MAX_16_BIT_FRAME_SAMPLES else 2]
    options = [
        "-eva",
        "-warn-signed-downcast",
        "-warn-right-shift-negative",
        "-eva-no-show-progress",
    ]
    options += ["-eva-slevel", "200", "-eva-auto-loop-unroll", "32", "-eva-domains", "equality"]
    findings: list[str] = []
    with scratch_folder({**source.files, _PROOF: entry}) as folder:
        for machine in machines:
            command = [*frama_c, "-machdep", machine, *options, f"{source.prefix}.c", _PROOF]
            findings += _eva_findings(run_tool(command, folder))
    scope = ", ".join(_MACHINES[machine] for machine in machines)
    tool = f"Frama-C {run_tool([*frama_c, '-version']).strip()} Eva"
    return Analysis(tool, scope, list(dict.fromkeys(findings)))


def _eva_findings(output: str) -> list[str]:
    """Frama-C exits with 0 whatever it finds, so only its summary can show a proof."""
    alarms = re.findall(r"^\[eva:alarm\] (\S+?):? Warning:\s*(.*(?:\n  .*)*)", output, re.MULTILINE)
    findings = [f"{place}: {' '.join(text.split())}" for place, text in alarms]
    if not findings and not re.search(r"^\s*0 alarms generated", output, re.MULTILINE):
        raise InputError("Frama-C gave no summary, so nothing is proved.")
    if not findings and "NON TERMINATING FUNCTION" in output:
        findings.append("a function never returns")
    return findings


def check_misra(design: DesignLike, *, code: Path | str | None = None) -> Analysis:
    """Check the receiver and its self-test with cppcheck's MISRA C:2012 addon."""
    cppcheck = find_tool("cppcheck", "Install cppcheck, with its addons.")
    source = code_of(design, code)
    command = [*cppcheck, "--addon=misra", "--std=c99", "--enable=style", "--platform=unix32"]
    command += ["-U__GNUC__", "--quiet", "--template={file}:{line}: {id}: {message}"]
    with scratch_folder(source.files) as folder:
        lines = run_tool([*command, *source.units], folder).splitlines()
    if any("Bailing out" in line or "Failed to execute" in line for line in lines):
        raise InputError(f"cppcheck could not run its MISRA addon: {lines[0]}")
    excused = [f" misra-c2012-{rule}: " for rule in MISRA_DEPARTURES]
    findings = [
        re.sub(r": misra violation.*", "", line)
        for line in lines
        if line.strip() and not any(rule in line for rule in excused)
    ]
    scope = f"MISRA C:2012, less advisory rules {', '.join(MISRA_DEPARTURES)}"
    return Analysis(run_tool([*cppcheck, "--version"]).strip(), scope, findings)
