"""Proving the portable C free of run-time errors, with Frama-C's Eva."""

import os
import re
from concurrent.futures import ThreadPoolExecutor

from nullform.errors import InputError
from nullform_codegen.emit.code import Code
from nullform_codegen.emit.render import render
from nullform_codegen.evidence.analysis.findings import (
    Analysis,
    files_to_analyse,
    never_analysed,
    unseen_branches,
)
from nullform_codegen.kinds import kind_of
from nullform_codegen.runners.harness import harness_context
from nullform_codegen.runners.toolchain.tools import find_tool, run_tool, scratch_folder

_MACHINES = {
    "x86_32": "32-bit little-endian",
    "ppc_32": "32-bit big-endian",
    "x86_16": "16-bit int",
}
_MAX_16_BIT_FRAME_BYTES = 16_384
_FOR_AUTOTRACK = "-eva-auto-loop-unroll 16 -eva-domains equality -eva-slevel-function main:10"
_OPTIONS = (
    "-eva -eva-no-show-progress -eva-msg-key=-initial-state,-final-states "
    "-warn-signed-downcast -warn-right-shift-negative "
    "-lib-entry "  # every variable that is not const starts with any value
    "-out-external -then -metrics -metrics-eva-cover"
)
_AS_PORTABLE = "#include <stddef.h>\n#include <stdint.h>\n#undef __GNUC__\n"
"""Newer versions of Frama-C pass for gcc on the machine's own CPU, and would get the tuned path."""
_LARGER_HEAP = {"OCAMLRUNPARAM": "s=4M,o=400"}
_OWN = {"Frama_C_make_unknown", "Frama_C_entropy_source"}


def prove_code(code: Code) -> Analysis:
    frama_c = find_tool("frama-c", "Install Frama-C; on Debian, the package frama-c-base.")
    machines, not_examined = list(_MACHINES), never_analysed(code)
    words = code.plan.words
    if code.plan.frame_samples * words.stride * words.dtype.itemsize > _MAX_16_BIT_FRAME_BYTES:
        machines = [machine for machine in machines if machine != "x86_16"]
        not_examined.append("a 16-bit int, whose address space cannot hold the proof's buffer")
    not_examined += [
        "that every loop ends",
        f"that {code.prefix}_feed reads no more than its count",
    ]

    # Eva would believe an annotation such as "admit", so those in the code become plain comments.
    files = {name: re.sub(r"(/[*/])@", r"\1 ", text) for name, text in code.files.items()}
    commands = []
    for unit, (entry, precision) in _entries(code).items():
        files[f"nullform-proof-{unit}"] = entry
        files[f"nullform-{unit}"] = f'{_AS_PORTABLE}#include "{unit}"\n'
        options = f"{precision} {_OPTIONS}"
        for machine in machines:
            sources = ["-machdep", machine, f"nullform-{unit}", f"nullform-proof-{unit}"]
            commands.append([*frama_c, *sources, *options.split()])
    with scratch_folder(files) as folder, ThreadPoolExecutor(os.cpu_count()) as pool:
        outputs = list(pool.map(lambda command: run_tool(command, folder, _LARGER_HEAP), commands))
    findings = unseen_branches(code) + [each for text in outputs for each in _findings(text)]
    return Analysis(
        f"Frama-C {run_tool([*frama_c, '-version']).strip()} Eva",
        ", ".join(_MACHINES[machine] for machine in machines),
        list(dict.fromkeys(findings)),
        [
            ", ".join(files_to_analyse(code)),
            "every function, after any history of calls and SEUs",
        ],
        not_examined,
    )


def _entries(code: Code) -> dict[str, tuple[str, str]]:
    """Each unit has the C that calls it, and Eva's options."""
    prefix, context = code.prefix, harness_context(code)
    split = [f"{name}:0" for name in code.functions if name.endswith(("_read", "_take"))]
    of_receiver, of_selftest = kind_of(code.plan).analysis.eva_precision(prefix)
    own = ["read_any:0"] if " read_any(" in code.files[f"{prefix}.c"] else []
    splitting = " -eva-split-return-function {}".format
    units = {
        "": ("proof", of_receiver + splitting(",".join(split + own))),
        "_selftest": ("selftest_proof", of_selftest + splitting(",".join(split))),
        "_autotrack": ("autotrack_proof", _FOR_AUTOTRACK),
        "_autotrack_selftest": ("autotrack_proof", "-eva-auto-loop-unroll 4"),
    }
    context["travel_udeg"] = code.autotrack and round(1e6 * code.autotrack.travel_deg)
    return {
        unit: (
            render(f"harness/{entry}.c.j2", prefix, **context, is_of_selftest="_selftest" in part),
            options,
        )
        for part, (entry, options) in units.items()
        if (unit := f"{prefix}{part}.c") in code.units
    }


def _findings(output: str) -> list[str]:
    """Frama-C exits with 0 whatever it finds or assumes, so only its words can show a proof."""
    warned = re.findall(r"^\[\S+\] (?:(\S+?):? )?Warning:\s*(.*(?:\n  .*)*)", output, re.MULTILINE)
    if warned:
        return [f"{place or 'Frama-C'}: {' '.join(text.split())}" for place, text in warned]
    if not re.search(r"^\s*0 alarms generated", output, re.MULTILINE):
        raise InputError("Frama-C gave no summary, so nothing is proved.")
    findings = []
    for name in re.findall(r"using specification for function (\w+)", output):
        if name not in _OWN:
            findings.append(f"{name} is called, and has no body to prove.")
    written = _section(output, "Out (external) for function main:")
    for name in re.findall(r"(?:^|;)\s*([A-Za-z_]\w*)", re.sub(r"\{.*?\}|\[.*?\]", "", written)):
        if name not in _OWN:
            findings.append(f"{name} is written. The proof allows no state but the caller's.")
    return findings or _unreached(output)


def _unreached(output: str) -> list[str]:
    defined = re.findall(r"(\w+) \(", _section(output, "Defined functions"))
    reached = re.findall(r"(\w+): \d+ stmts", _section(output, "Statements analyzed by Eva"))
    if "main" not in defined or "main" not in reached:
        raise InputError("Frama-C did not say what it reached, so nothing is proved.")
    findings = [f"{name} is never called by the proof." for name in defined if name not in reached]
    if not re.search(r"main: (\d+) stmts out of \1 ", output):
        findings.append("A call never gets to its end.")
    return findings


def _section(output: str, heading: str) -> str:
    """The indented lines under a heading, up to an empty one."""
    found = re.search(rf"{re.escape(heading)}.*((?:\n +\S.*)+)", output)
    if not found:
        raise InputError(f'Frama-C printed no "{heading}", so nothing is proved.')
    return " ".join(found[1].split())
