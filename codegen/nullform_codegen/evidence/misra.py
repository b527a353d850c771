"""The portable C against MISRA C:2012, with cppcheck's addon."""

import re

from nullform.errors import InputError
from nullform_codegen.emit.code import Code
from nullform_codegen.evidence.analysis import Analysis
from nullform_codegen.machines.tools import find_tool, run_tool, scratch_folder

MISRA_DEPARTURES = {
    "2.5": "The header's macros are for the user's code, which the analysis does not see.",
    "8.7": "The interface is called from the user's code, which the analysis does not see.",
    "8.9": "Tables stand at file scope, beside the constants that they are read with.",
}
"""Advisory rules that the code departs from, and why. docs/assurance.md lists the same."""


def misra_findings(code: Code) -> Analysis:
    cppcheck = find_tool("cppcheck", "Install cppcheck, with its addons.")
    command = [*cppcheck, "--addon=misra", "--std=c99", "--enable=style", "--platform=unix32"]
    command += ["-U__GNUC__", "--quiet", "--template={file}:{line}: {id}: {message}"]
    with scratch_folder(code.files) as folder:
        lines = run_tool([*command, *code.units], folder).splitlines()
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
