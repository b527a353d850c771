"""The portable C against MISRA C:2012, with cppcheck's addon."""

import json
import re
import sys

from nullform.errors import InputError
from nullform_codegen.emit.code import Code
from nullform_codegen.evidence.analysis.findings import (
    Analysis,
    files_to_analyse,
    never_analysed,
    unseen_branches,
)
from nullform_codegen.runners.toolchain.tools import (
    find_tool,
    how_to_install,
    run_tool,
    scratch_folder,
)

MISRA_DEPARTURES = {
    "2.5": "The header's macros are for the user's code, which the analysis does not see.",
    "8.7": "The interface is called from the user's code, which the analysis does not see.",
    "8.9": "Tables stand at file scope, beside the constants that they are read with.",
}
"""Advisory rules that the code departs from, and why. docs/assurance.md lists the same."""

_ADDON = {
    "misra.json": json.dumps({"script": "misra.py", "args": ["--rule-texts=rules.txt"]}),
    # cppcheck drops a message that repeats one on the same line, so each rule gets its own.
    "rules.txt": "Appendix A Summary of guidelines\n"
    + "".join(
        f"Rule {group}.{rule} Required\nBreaks {group}.{rule}\n"
        for group in range(1, 24)
        for rule in range(1, 31)
    ),
}
_OPTIONS = "--addon=misra.json --std=c99 --enable=style --platform=unix32 -D__GNUC__=12 --quiet"
_CANARY, _CANARY_RULE = "static void canary_{}(void) {{ goto end; end: ; }}\n", "15.1"
"""This known breach ends each file, since cppcheck can give up on one without a word."""
_MESSAGE = re.compile(r"(.+?):(\d+): (?:misra-c2012-([\d.]+))?")
_LOWERCASE_LONG = re.compile(r"\b\d[\w.]*l")


def misra_findings(code: Code) -> Analysis:
    cppcheck = find_tool("cppcheck", f"Install it with its addons. {how_to_install('misra')}")
    findings = unseen_branches(code)
    files = {**code.files, **_ADDON}
    canaries = set()
    for index, unit in enumerate(code.units):
        files[unit] += "\n\n" + _CANARY.format(index)
        canaries.add((unit, files[unit].count("\n")))
    command = [*cppcheck, *_OPTIONS.split(), f"--addon-python={sys.executable}"]
    command += ["--template={file}:{line}: {id}: {message}", *code.units]
    with scratch_folder(files) as folder:
        lines = [line for line in run_tool(command, folder).splitlines() if line.strip()]
    if any("Bailing out" in line or "Failed to execute" in line for line in lines):
        raise InputError(f"cppcheck could not run its MISRA addon: {lines[0]}")

    analysed = set()
    for line in lines:
        found = _MESSAGE.match(line)
        name, number, rule = (found[1], int(found[2]), found[3]) if found else ("", 0, None)
        if (name, number) in canaries:
            if rule == _CANARY_RULE:
                analysed.add(name)
        elif rule not in MISRA_DEPARTURES and not _is_name_for_literal(code, name, number, rule):
            findings.append(re.sub(r": Breaks .*", "", line))
    findings += [f"{unit} was not analysed." for unit in code.units if unit not in analysed]
    return Analysis(
        run_tool([*cppcheck, "--version"]).strip(),
        f"MISRA C:2012, less advisory rules {', '.join(MISRA_DEPARTURES)}",
        findings,
        [", ".join(files_to_analyse(code))],
        [*never_analysed(code), "the rules that the addon does not implement"],
    )


def _is_name_for_literal(code: Code, name: str, number: int, rule: str | None) -> bool:
    """cppcheck 2.22 takes names such as `all` and `el` for numbers with a lowercase suffix."""
    if rule != "7.3" or name not in code.files:
        return False
    return not _LOWERCASE_LONG.search(code.files[name].split("\n")[number - 1])
