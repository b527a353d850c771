"""The kinds of receiver. Code outside this folder gets a plan's kind only from `kind_of`."""

from collections.abc import Callable
from dataclasses import replace

from nullform.design.schema import CodegenSection
from nullform.receiver.detector.plan import DetectorPlan
from nullform.receiver.iq.plan import IqPlan
from nullform.receiver.plan import ReceiverPlan
from nullform_codegen.emit.code import Code
from nullform_codegen.emit.render import render_files
from nullform_codegen.kinds.detector.kind import DetectorKind
from nullform_codegen.kinds.iq.kind import IqKind
from nullform_codegen.kinds.parts import Kind
from nullform_codegen.runners.board.protocol import harness_files

_KINDS: dict[type[ReceiverPlan], Callable[..., Kind]] = {DetectorPlan: DetectorKind, IqPlan: IqKind}


def kind_of(plan: ReceiverPlan) -> Kind:
    return _KINDS[type(plan)](plan)


def emit(plan: ReceiverPlan, settings: CodegenSection | None = None) -> Code:
    """Return the receiver's C. The same plan and settings give the same bytes."""
    kind, settings = kind_of(plan), settings or CodegenSection()
    return kind.code(plan, settings, render_files(kind.layout(plan, settings)))


def with_harness(code: Code) -> Code:
    """Return the same C, and the folder harness/ that lets a board be verified."""
    kind = kind_of(code.plan)
    harness = harness_files(code, kind.layout(code.plan, code.settings), kind.stimulus_context)
    return replace(code, files={**code.files, **harness})
