"""Renders the C. Every decision is made in layout.py; the templates only spell it out."""

import re
from functools import cache
from importlib import resources
from typing import Any

import jinja2

from nullform.design.schema import CodegenSection
from nullform.receiver import calibration
from nullform.receiver.iq import constants as coherent_plan
from nullform.receiver.iq import search
from nullform.receiver.iq.plan import RATIO_BITS
from nullform.receiver.plan import Flag, ReceiverPlan
from nullform_codegen.emit.c_syntax import FILTERS
from nullform_codegen.emit.code import Code
from nullform_codegen.emit.layout import Layout, is_power_of_two
from nullform_codegen.kinds.detector.known_answers import example_words, known_answers
from nullform_codegen.kinds.iq.known_answers import known_beacon

_OUTPUTS = {
    "{}.h": "receiver.h.j2",
    "{}.c": "receiver.c.j2",
    "{}_selftest.h": "selftest.h.j2",
    "{}_selftest.c": "selftest.c.j2",
    "{}.cmake": "receiver.cmake.j2",
    "example/{}_example.c": "example.c.j2",
}


def emit(plan: ReceiverPlan, settings: CodegenSection | None = None) -> Code:
    """The receiver's C. The same plan and settings give the same bytes."""
    settings = settings or CodegenSection()
    context = {
        "c": Layout(plan, settings),
        "plan": plan,
        "rx": plan.settings,
        "words": plan.words,
        "flag": {flag.name: flag.value for flag in Flag},
        "record": calibration,
        **_for_its_kind(plan),
    }
    files = {}
    for name, template in _OUTPUTS.items():
        folder = "templates"
        if name.endswith(".c"):
            folder += "/iq" if plan.carrier else "/detector"
        text = render(f"{folder}/{template}", settings.prefix, **context)
        files[name.format(settings.prefix)] = text
    return Code(plan, settings, files)


def _for_its_kind(plan: ReceiverPlan) -> dict[str, Any]:
    if plan.carrier:
        constants = {"spec": coherent_plan, "search": search, "ratio_bits": RATIO_BITS}
        return {**constants, "test": known_beacon(plan)}
    return {"vectors": known_answers(plan), "example_words": example_words(plan)}


def render(template: str, prefix: str, **context: Any) -> str:
    return _environment(prefix).get_template(template).render(context)


def rename(text: str, prefix: str) -> str:
    """Templates are written for the prefix trx, so that they read as C."""
    return re.sub(
        r"\b(trx|TRX)(?=[_.])", lambda name: prefix if name[0] == "trx" else prefix.upper(), text
    )


@cache
def _environment(prefix: str) -> jinja2.Environment:
    root = resources.files("nullform_c")
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: rename((root / name).read_text("ascii"), prefix)),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(FILTERS)
    environment.tests["power_of_two"] = is_power_of_two
    return environment
