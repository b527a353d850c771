"""The kinds of receiver. Code outside this folder gets a plan's kind only from `kind_of`."""

from collections.abc import Callable

from nullform.autotrack.plan import AutotrackPlan
from nullform.design.schema import CodegenSection
from nullform.receiver.detector.plan import DetectorPlan
from nullform.receiver.iq.plan import IqPlan
from nullform.receiver.plan import ReceiverPlan
from nullform.receiver.radiometer.plan import RadiometerPlan
from nullform_codegen.emit.code import Code
from nullform_codegen.emit.render import render_files
from nullform_codegen.kinds.detector.kind import detector_kind
from nullform_codegen.kinds.iq.kind import iq_kind
from nullform_codegen.kinds.parts import Kind
from nullform_codegen.kinds.radiometer.kind import radiometer_kind

_KINDS: dict[type[ReceiverPlan], Callable[..., Kind]] = {
    DetectorPlan: detector_kind,
    IqPlan: iq_kind,
    RadiometerPlan: radiometer_kind,
}


def kind_of(plan: ReceiverPlan) -> Kind:
    return _KINDS[type(plan)](plan)


def emit(
    plan: ReceiverPlan,
    settings: CodegenSection | None = None,
    autotrack: AutotrackPlan | None = None,
) -> Code:
    """Return the receiver's C. The same plan and settings give the same bytes."""
    layout = kind_of(plan).emit(plan, settings or CodegenSection(), autotrack)
    return Code(layout, render_files(layout))
