"""The integer model: the one right answer for every stream, stated as arithmetic."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from nullform.arrays import IntArray, WordArray
from nullform.receiver.calibration import Calibration
from nullform.receiver.detector.integer import outputs_of_sums, state_sums
from nullform.receiver.gain_control import Setting
from nullform.receiver.iq.estimator import output_of_sums
from nullform.receiver.iq.integer import CoherentModel
from nullform.receiver.iq.words import as_rows
from nullform.receiver.outputs import Outputs
from nullform.receiver.plan import ReceiverPlan


def run_model(
    plan: ReceiverPlan, samples: ArrayLike, calibration: Calibration | None = None
) -> Outputs:
    """Each whole output of a stream that starts where an output does.

    The samples are the words that trx_feed would be given, as [adc] describes them. For an I/Q
    receiver they are complex counts, or rows of I and Q.
    """
    return Model(plan, calibration).run(plan.words.decode(samples))


class Model:
    """The receiver from trx_init on, read after each frame."""

    def __init__(self, plan: ReceiverPlan, calibration: Calibration | None = None) -> None:
        self._plan, self._calibration = plan, calibration or plan.calibration
        self._setting = Setting()
        self._coherent = CoherentModel(plan) if plan.carrier else None

    def run(self, counts: WordArray) -> Outputs:
        """Carry on through whole outputs."""
        plan = self._plan
        if self._coherent:
            return self._run_coherent(self._coherent, counts)
        sums = state_sums(plan, counts)
        outputs = outputs_of_sums(plan, sums, self._calibration)
        if plan.gain_control is None:
            return outputs
        steps, self._setting = plan.gain_control.run(sums, self._setting)
        return replace(outputs, attenuation=steps)

    def _run_coherent(self, model: CoherentModel, pairs: WordArray) -> Outputs:
        plan, rows = self._plan, []
        whole = as_rows(pairs)[: len(pairs) // plan.output_samples * plan.output_samples]
        for frames in whole.reshape(-1, plan.settings.frames_per_output, plan.frame_samples, 2):
            for frame in frames:
                model.feed(frame)
                model.search()
            output = output_of_sums(plan, sums := model.finished, self._calibration)
            rows.append([*output, model.gain.steps, sums.frequency_centihz, sums.cn0_centidb])
        e1, e2, level, flags, steps, centihz, centidb = np.array(rows, np.int64).reshape(-1, 7).T
        attenuation = steps if plan.agc else None
        return Outputs(e1, e2, level, flags, attenuation, centihz / 100, centidb / 100)


def phase_sequence(plan: ReceiverPlan, positions: IntArray) -> IntArray:
    """The modulator's state for the samples at these positions in the stream."""
    dwells = positions // plan.settings.samples_per_dwell
    return np.asarray(np.array(plan.states)[dwells % len(plan.states)], np.int64)
