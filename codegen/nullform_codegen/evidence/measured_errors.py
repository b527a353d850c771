"""Errors measured through the compiled C, to set beside the bound and the closed forms."""

import math
from dataclasses import dataclass, replace

import numpy as np

from nullform.arrays import ComplexArray, IntArray
from nullform.receiver.budget import MIN_DITHER_LSB, Budget, Error
from nullform.receiver.detector.integer import exact_outputs_lsb, samples_with_sums
from nullform.receiver.front_end import FrontEnd
from nullform.receiver.ideal import phasor
from nullform.receiver.iq.constants import LARGEST_SUM
from nullform.receiver.iq.estimator import exact_outputs
from nullform.receiver.plan import ReceiverPlan
from nullform_codegen.kinds.detector.streams import Source
from nullform_codegen.runners.host import CompiledReceiver

_BATCH_SAMPLES = 2**20
_SEARCH_CANDIDATES = 200_000
_CLIMBS = 12
_DEMODULATED = 4000


@dataclass(frozen=True)
class Arithmetic:
    """The C against exact arithmetic on the same sums, over frames that raised no flag."""

    measured_lsb: float
    rms_lsb: float
    bias_lsb: tuple[float, float]
    frames: int


def measure_arithmetic(receiver: CompiledReceiver, seed: int) -> Arithmetic:
    """RMS and bias on random frames; the worst also on frames chosen to be as bad as can be."""
    plan, rng = receiver.plan, np.random.default_rng(seed)
    if plan.carrier:
        typical, worst = _coherent_errors_lsb(receiver, rng)
    else:
        frames = int(np.clip(2**23 // plan.output_samples, 512, 20_000))
        source = Source(plan, plan.calibration, frames, rng)
        typical = _errors_lsb(receiver, source.unflagged_sums(frames))
        worst = _errors_lsb(receiver, _worst_sums(plan, source, rng))
    parts = np.concatenate([typical, worst]).view(float)
    if not len(typical):
        return Arithmetic(float(abs(parts).max(initial=0)), 0.0, (0.0, 0.0), len(worst))
    bias = complex(typical.mean())
    rms_lsb = float(np.sqrt(np.mean(typical.view(float) ** 2)))
    return Arithmetic(float(abs(parts).max()), rms_lsb, (bias.real, bias.imag), len(parts) // 2)


def _coherent_errors_lsb(
    receiver: CompiledReceiver, rng: np.random.Generator
) -> tuple[ComplexArray, ComplexArray]:
    """Of trx_demodulate on random sums, and on those whose outputs lie nearest to a tie."""
    plan, shape = receiver.plan, (_SEARCH_CANDIDATES, 4)
    sums = np.rint(LARGEST_SUM * (rng.uniform(0, 1, shape) + 1j * rng.uniform(-0.5, 0.5, shape)))
    turn = plan.output_one * phasor(math.fmod(plan.psi_deg, 360))
    exact = turn * exact_outputs(plan.settings.modulator, sums)
    near_ties = np.argsort(np.minimum(abs(exact.real % 1 - 0.5), abs(exact.imag % 1 - 0.5)))

    def errors(chosen: IntArray) -> ComplexArray:
        rows = np.c_[sums[chosen].real, sums[chosen].imag].astype(np.int64).tolist()
        e1, e2, _, flags = np.array([receiver.demodulate(((*row, 0, 0), 1, 0)) for row in rows]).T
        return np.asarray((e1 + 1j * e2 - exact[chosen])[flags == 0])

    return errors(np.arange(_DEMODULATED)), errors(near_ties[:_DEMODULATED])


def _worst_sums(plan: ReceiverPlan, source: Source, rng: np.random.Generator) -> IntArray:
    """Climb toward outputs that are on a tie just where the rounded ψ pulls them off it."""
    dark_sum = plan.kept_per_output * plan.settings.dark_level
    rotation = complex(plan.calibration.cos_psi, plan.calibration.sin_psi) / 2**30
    sums = source.unflagged_sums(_SEARCH_CANDIDATES)
    for _ in range(_CLIMBS):
        exact = exact_outputs_lsb(plan, sums, plan.psi_deg, dark_sum).view(float)
        turned = (rotation * exact_outputs_lsb(plan, sums, 0, dark_sum)).view(float)
        predicted = abs(np.rint(turned) - exact) * (abs(turned) < plan.output_one - 1)
        best = sums[np.argsort(-predicted.reshape(-1, 2).max(axis=1), kind="stable")[:64]]
        moves = rng.integers(-40, 41, (256, *best.shape))
        moves[0] = 0
        sums = (best + moves).reshape(-1, 4).clip(0, plan.clipped_sum - 1)
    return best


def _errors_lsb(receiver: CompiledReceiver, sums: IntArray) -> ComplexArray:
    plan, errors = receiver.plan, []
    dark_sum = plan.kept_per_output * plan.settings.dark_level
    for batch in np.array_split(sums, len(sums) * plan.output_samples // _BATCH_SAMPLES + 1):
        outputs = receiver.run(plan.words.encode(samples_with_sums(plan, batch)))
        exact = exact_outputs_lsb(plan, batch, plan.psi_deg, dark_sum)
        errors.append((outputs.as_complex() - exact)[outputs.flags == 0])
    return np.concatenate(errors)


def simulate_error(budget: Budget, receiver: CompiledReceiver, point: int, frames: int) -> Error:
    """The total error at one of the budget's points, from the sampled front end and the C.

    The result is shaped like the budget's own, with that point's error at every point.
    """
    plan = receiver.plan
    held_db = np.broadcast_to(budget.attenuation_db, budget.points.sum_port.shape)[point]
    flaws = budget.front_end.settings
    held = flaws.model_copy(update={"level_dbfs": flaws.level_dbfs - held_db})
    front_end = replace(budget.front_end, settings=held)
    rng = np.random.default_rng([front_end.settings.seed, point])
    # Noise too weak to dither a quantiser leaves an error that depends on where a level falls
    # between its steps. The budget averages over that, so the beacon wanders by a few steps.
    wander = np.zeros((3, frames))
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
    scatter = np.outer(errors - errors.mean(), everywhere) / np.sqrt(frames)
    return replace(budget.total(), bias=errors.mean() * everywhere, deviations=scatter)


def _outputs_lsb(
    receiver: CompiledReceiver,
    front_end: FrontEnd,
    sum_port: ComplexArray,
    difference: ComplexArray,
    rng: np.random.Generator,
) -> ComplexArray:
    """One for each of these signals. An I/Q receiver is first given time to lock to the first."""
    plan, each = receiver.plan, receiver.plan.settings.frames_per_output
    waiting = plan.acquisition_outputs if plan.carrier else 0
    chosen = np.arange(-waiting, len(sum_port)).clip(0)
    pieces = min(len(chosen) * plan.output_samples // _BATCH_SAMPLES + 1, len(chosen))
    outputs, done = [], 0
    for batch in np.array_split(chosen, pieces):
        frames = batch.repeat(each)
        samples = front_end.samples(sum_port[frames], difference[..., frames], rng, done)
        outputs.append(receiver.run(samples).as_complex())
        done += len(frames)
    return np.concatenate(outputs)[waiting:]
