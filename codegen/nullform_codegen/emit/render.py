"""Renders the C. Every decision is made in a Layout; the templates only spell it out."""

import re
from functools import cache
from importlib import resources
from typing import Any

import jinja2

from nullform.receiver import calibration
from nullform.receiver.plan import Flag
from nullform_codegen.emit.autotrack import antenna_context, autotrack_context
from nullform_codegen.emit.c_syntax import FILTERS, aligned_defines
from nullform_codegen.emit.layout import Layout, is_power_of_two

_OUTPUTS = {
    "{}.h": "receiver.h.j2",
    "{}.c": "receiver.c.j2",
    "{}_selftest.h": "selftest.h.j2",
    "{}_selftest.c": "selftest.c.j2",
    "{}.cmake": "receiver.cmake.j2",
    "example/{}_example.c": "example.c.j2",
}
_OF_AUTOTRACK = {
    "{}_autotrack.h": "autotrack.h.j2",
    "{}_autotrack.c": "autotrack.c.j2",
    "{}_autotrack_selftest.c": "selftest.c.j2",
}


def render_files(layout: Layout) -> dict[str, str]:
    plan, prefix = layout.plan, layout.settings.prefix
    context = {
        "c": layout,
        "plan": plan,
        "rx": plan.settings,
        "words": plan.words,
        "flag": {flag.name: flag.value for flag in Flag},
        "record": calibration,
        "correction_bits": calibration.CORRECTION_FRAC_BITS,
        **layout.context,
    }
    files = {}
    for name, template in _OUTPUTS.items():
        own, shared = f"templates/{layout.folder}/{template}", f"templates/{template}"
        files[name.format(prefix)] = aligned_defines(render([own, shared], prefix, **context))
    if autotrack := layout.autotrack:
        names, context = dict(_OF_AUTOTRACK), context | autotrack_context(autotrack)
        if autotrack.is_stated and not plan.takes_if:
            names["example/{}_antenna.h"] = "antenna.h.j2"
            context |= antenna_context(autotrack)
        for name, template in names.items():
            text = render(f"templates/autotrack/{template}", prefix, **context)
            files[name.format(prefix)] = aligned_defines(text)
    return files


def render(template: str | list[str | jinja2.Template], prefix: str, **context: Any) -> str:
    """Render a template, or the first of a list that exists."""
    return _environment(prefix).get_or_select_template(template).render(context)


def rename(text: str, prefix: str) -> str:
    """Templates are written for the prefix trx, so that they read as C."""
    return re.sub(
        r"\b(trx|TRX)(?=[_.])", lambda name: prefix if name[0] == "trx" else prefix.upper(), text
    )


@cache
def _environment(prefix: str) -> jinja2.Environment:
    def load(name: str) -> str | None:
        file = resources.files("nullform_c") / name
        return rename(file.read_text("ascii"), prefix) if file.is_file() else None

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(load),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(FILTERS)
    environment.tests["power_of_two"] = is_power_of_two
    return environment
