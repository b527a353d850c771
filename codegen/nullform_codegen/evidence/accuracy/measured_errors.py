"""Errors measured through the compiled C, to set beside the bound and the closed forms."""

from dataclasses import dataclass, replace

import numpy as np

from nullform.arrays import ComplexArray
from nullform.receiver.budget import MIN_DITHER_LSB, Budget, Error
from nullform.receiver.front_end import FrontEnd
from nullform_codegen.kinds import kind_of
from nullform_codegen.runners.host.library import CompiledReceiver

_BATCH_SAMPLES = 2**20


@dataclass(frozen=True)
class Arithmetic:
    """The C against exact arithmetic on the same sums, over outputs that raised no flag."""

    measured_lsb: float
    rms_lsb: float
    bias_lsb: tuple[float, float]
    frames: int


def measure_arithmetic(receiver: CompiledReceiver, seed: int) -> Arithmetic:
    """RMS and bias on random outputs; the worst also on outputs chosen to be as bad as can be."""
    measure = kind_of(receiver.plan).accuracy.rounding_errors_lsb
    typical, worst = measure(receiver, np.random.default_rng(seed))
    parts = np.concatenate([typical, worst]).view(float)
    if not len(typical):
        return Arithmetic(float(abs(parts).max(initial=0)), 0.0, (0.0, 0.0), len(worst))
    bias = complex(typical.mean())
    rms_lsb = float(np.sqrt(np.mean(typical.view(float) ** 2)))
    return Arithmetic(float(abs(parts).max()), rms_lsb, (bias.real, bias.imag), len(parts) // 2)


def simulate_error(budget: Budget, receiver: CompiledReceiver, point: int, outputs: int) -> Error:
    """The total error at one of the budget's points, from the sampled front end and the C.

    The result is shaped like the budget's own, with that point's error at every point.
    """
    plan = receiver.plan
    held_db = np.broadcast_to(budget.attenuation_db, budget.points.sum_port.shape)[point]
    front_end = budget.front_end.attenuated(held_db)
    rng = np.random.default_rng([front_end.settings.seed, point])
    # Noise too weak to dither a quantiser leaves an error that depends on where a level falls
    # between its steps. The budget averages over that, so the beacon wanders by a few steps.
    wander = np.zeros((3, outputs))
    if budget.dither_lsb() < MIN_DITHER_LSB:
        wander += 2 / front_end.counts_per_power
    if np.linalg.norm(budget.total().deviations[:, point]) < 2 / plan.output_one:
        wander[1:] += 2 / plan.output_one
    wander = np.minimum(wander, 0.05) * rng.normal(size=wander.shape)
    sum_port = budget.points.sum_port[point] * (1 + wander[0])
    stray = plan.ideal.modulator.in_phase(wander[1] + 1j * wander[2])
    difference = budget.points.difference[..., point, None] + stray
    points = budget.points.with_signals(sum_port, difference)
    wandering = replace(budget, points=points, held_db=held_db)
    s, d = np.sqrt(budget.beacon) * sum_port, np.sqrt(budget.beacon) * difference

    errors = _outputs_lsb(receiver.another(), front_end, s, d, rng) / plan.output_one
    errors -= wandering.ideal()
    errors -= wandering.bias() - budget.bias()[point]  # the wander's doing, and not the point's
    everywhere = np.ones(len(budget.points.sum_port))
    scatter = np.outer(errors - errors.mean(), everywhere) / np.sqrt(outputs)
    return replace(budget.total(), bias=errors.mean() * everywhere, deviations=scatter)


def _outputs_lsb(
    receiver: CompiledReceiver,
    front_end: FrontEnd,
    sum_port: ComplexArray,
    difference: ComplexArray,
    rng: np.random.Generator,
) -> ComplexArray:
    """One for each of these signals. The receiver is first given time to acquire the first."""
    plan, each = receiver.plan, receiver.plan.settings.frames_per_output
    waiting = plan.acquisition_outputs
    chosen = np.arange(-waiting, len(sum_port)).clip(0)
    pieces = min(len(chosen) * plan.output_samples // _BATCH_SAMPLES + 1, len(chosen))
    outputs, done = [], 0
    for batch in np.array_split(chosen, pieces):
        frames = batch.repeat(each)
        samples = front_end.samples(sum_port[frames], difference[..., frames], rng, done)
        outputs.append(receiver.run(samples).as_complex())
        done += len(frames)
    return np.concatenate(outputs)[waiting:]
