"""The classes that make up each kind of receiver. Code outside `receiver` gets them only here."""

from typing import NamedTuple

from numpy.typing import ArrayLike

from nullform.design.kinds import DetectorRules, IqRules, RadiometerRules, Rules, rules_of
from nullform.design.loading import Design
from nullform.design.schema import ReceiverSection
from nullform.receiver.angle_map import AngleMap
from nullform.receiver.budget import Budget
from nullform.receiver.calibration import Calibration
from nullform.receiver.detector.budget import DetectorBudget
from nullform.receiver.detector.front_end import DetectorFrontEnd
from nullform.receiver.detector.integer import DetectorModel
from nullform.receiver.detector.plan import DetectorPlan
from nullform.receiver.front_end import FrontEnd
from nullform.receiver.iq.budget import IqBudget
from nullform.receiver.iq.front_end import IqFrontEnd
from nullform.receiver.iq.integer import IqModel
from nullform.receiver.iq.plan import IqPlan
from nullform.receiver.outputs import Model, Outputs
from nullform.receiver.plan import ReceiverPlan
from nullform.receiver.radiometer.budget import RadiometerBudget
from nullform.receiver.radiometer.front_end import RadiometerFrontEnd
from nullform.receiver.radiometer.plan import RadiometerPlan


class ReceiverKind(NamedTuple):
    plan: type[ReceiverPlan]
    model: type[Model]
    front_end: type[FrontEnd]
    budget: type[Budget]


_KINDS: dict[type[Rules], ReceiverKind] = {
    DetectorRules: ReceiverKind(DetectorPlan, DetectorModel, DetectorFrontEnd, DetectorBudget),
    IqRules: ReceiverKind(IqPlan, IqModel, IqFrontEnd, IqBudget),
    RadiometerRules: ReceiverKind(
        RadiometerPlan, DetectorModel, RadiometerFrontEnd, RadiometerBudget
    ),
}


def kind_of(settings: ReceiverSection) -> ReceiverKind:
    return _KINDS[type(rules_of(settings))]


def plan_of(design: Design, psi_deg: float = 0, angle_map: AngleMap | None = None) -> ReceiverPlan:
    return kind_of(design.receiver).plan.of(design, psi_deg, angle_map)


def new_model(plan: ReceiverPlan, calibration: Calibration | None = None) -> Model:
    return kind_of(plan.settings).model(plan, calibration)


def run_model(
    plan: ReceiverPlan, samples: ArrayLike, calibration: Calibration | None = None
) -> Outputs:
    """Return each whole output of a stream that starts where an output does.

    The samples are the words that trx_feed would be given, as [adc] describes them. Complex samples
    are complex counts, or rows of I and Q.
    """
    return new_model(plan, calibration).run(plan.words.decode(samples))
