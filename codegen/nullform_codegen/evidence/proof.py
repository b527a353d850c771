"""Proving the portable C free of run-time errors, with Frama-C's Eva."""

import re

from nullform.errors import InputError
from nullform_codegen.emit.code import Code
from nullform_codegen.emit.render import render
from nullform_codegen.evidence.analysis import Analysis
from nullform_codegen.machines.tools import find_tool, run_tool, scratch_folder

_PROOF = "nullform-proof.c"
_MACHINES = {
    "x86_32": "32-bit little-endian",
    "ppc_32": "32-bit big-endian",
    "x86_16": "16-bit int",
}
_MAX_16_BIT_FRAME_SAMPLES = 8192


def prove_code(code: Code) -> Analysis:
    frama_c = find_tool("frama-c", "Install Frama-C; on Debian, the package frama-c-base.")
    plan = code.plan
    entry = render("harness/proof.c.j2", code.prefix, angles=plan.angle_map is not None)
    machines = list(_MACHINES)
    if plan.frame_samples > _MAX_16_BIT_FRAME_SAMPLES:
        machines.remove("x86_16")  # its address space cannot hold the proof's buffer
    options = [
        "-eva",
        "-warn-signed-downcast",
        "-warn-right-shift-negative",
        "-eva-no-show-progress",
    ]
    options += ["-eva-slevel", "200", "-eva-auto-loop-unroll", "32", "-eva-domains", "equality"]
    findings: list[str] = []
    with scratch_folder({**code.files, _PROOF: entry}) as folder:
        for machine in machines:
            command = [*frama_c, "-machdep", machine, *options, f"{code.prefix}.c", _PROOF]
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
