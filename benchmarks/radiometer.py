"""The radiometer through the compiled C, on simulated signals, and beside CMSIS-DSP.

Run with `slope`, `noise`, `ripple`, `alarms` or `speed`, or with nothing for all.
"""

import sys
from functools import cache
from pathlib import Path

import numpy as np

import nullform_codegen as api
from nullform import Flag
from nullform_codegen.kinds.detector.cost import meter_frames, metered_samples, steady_costs
from nullform_codegen.kinds.radiometer.case import RadiometerKit
from nullform_codegen.runners.emulation.emulator import load
from nullform_codegen.runners.toolchain.cross import Toolchain
from peers import ARM, BUILDS, SIMD, gcc, header, peer_meter, row

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import downlinks
from downlinks import OUTPUT, SHAPES, data, error, normal, sampled, terminal, tilted

PEER_SOURCES = [
    "BasicMathFunctions/arm_sub_q15.c",
    "StatisticsFunctions/arm_power_q15.c",
    "ComplexMathFunctions/arm_cmplx_conj_q15.c",
    "ComplexMathFunctions/arm_cmplx_dot_prod_q15.c",
]
_LONG = {"samples_per_dwell": 200, "frames_per_output": 16}
rng = np.random.default_rng(0)


@cache
def receiver(per_symbol, **keys):
    return api.compile_receiver(terminal(per_symbol, keys))


def by_default(per_symbol):
    design = terminal(per_symbol, {"frames_per_output": 16})
    del design["receiver"]["samples_per_dwell"]
    return api.compile_receiver(design)


def errors(compiled, samples):
    outputs = compiled.another().run(samples)
    return outputs.as_complex()[outputs.flags == 0] / 2**15


def slope():
    """The least and the most from −5 to +30 dB, for the default dwell and 6,400 symbols."""
    header("samples a symbol", *SHAPES)
    least_seen = 1
    for per_symbol in (4, 4.4, 5.4, 5.5, 8, 11.9, 16, 32, 64):
        cells, compiled = [], by_default(per_symbol)
        count, dwell = 30 * compiled.plan.output_samples, compiled.plan.settings.samples_per_dwell
        for shape in SHAPES:
            baseband, noise, slopes = data(rng, shape, per_symbol, count), normal(rng, count), []
            for es_n0_db in (-5, 5, 30):
                parts = baseband, noise, es_n0_db - 10 * np.log10(per_symbol)
                right, left = (
                    errors(compiled, sampled(*parts, it, 0, 300, dwell)) for it in (0.3, -0.3)
                )
                slopes.append((right.mean() - left.mean()).real / 2 / error(0.3))
                least_seen = min(least_seen, len(right) / 30)
            cells.append(f"{min(slopes):.2f} to {max(slopes):.2f}")
        row(f"{per_symbol:g}", cells)
    print(f"\nIn each cell, {least_seen:.0%} of the outputs or more had no flag.")


def scatter(per_symbol, es_n0_db, offset=0, dwell=64, outputs=1200):
    """One axis's noise over the slope, with outputs of 400 dwells and no test for a signal."""
    compiled = receiver(per_symbol, beacon_threshold=0, samples_per_dwell=dwell)
    seeded, found = np.random.default_rng(1), []
    for _ in range(outputs // 40):
        count, snr_db = 40 * 400 * dwell, es_n0_db - 10 * np.log10(per_symbol)
        parts = data(seeded, "gaussian", per_symbol, count), normal(seeded, count), snr_db
        streams = (sampled(*parts, it, offset / per_symbol, 300, dwell) for it in (0, 0.1))
        found.append([compiled.another().run(each).as_complex() / 2**15 for each in streams])
    on, off = np.hstack(found)
    return on.std() / 2**0.5 / ((off - on).mean().real / error(0.1))


def noise():
    levels_db = (-10, 0, 10, 30)
    header("dB over the Cramér-Rao bound, at an Es/N0 of", *map(str, levels_db))
    for per_symbol, dwell in ((4, 200), (4, 64), (16, 800)):
        bounds = [downlinks.cramer_rao(each, per_symbol, dwell - 4) for each in levels_db]
        found = [
            scatter(per_symbol, each, 0, dwell, 2400 if dwell < 800 else 400) for each in levels_db
        ]
        cells = [f"{20 * np.log10(a / b):.1f}" for a, b in zip(found, bounds, strict=True)]
        row(f"{per_symbol} samples a symbol, dwells of {dwell}", cells)
    losses = [max(scatter(4, db, it) for it in (-0.1, 0.1)) / scatter(4, db) for db in levels_db]
    row("more, with Doppler of 0.1 symbol rates", [f"{20 * np.log10(it):.2f}" for it in losses])


def ripple():
    """The worst steady E on boresight, with a harmonic of the symbol rate on one of the frame's."""
    header("false E", *SHAPES[:3])
    for per_symbol, dwell in ((4, 200), (6, 300), (8, 400), (12, 600), (16, 800)):
        cells = []
        for shape in SHAPES[:3]:
            worst = 0
            for offset in (0.25, 0.5, 0.75, 1, 2, 3, 4):
                exact, count = 8 * dwell / (400 + offset), 400_000 * per_symbol
                keys = {"samples_per_dwell": dwell, "frames_per_output": 16}
                stated = "rrc" if shape == "rrc" else "constant-envelope"
                compiled = api.compile_receiver(terminal(exact, keys, shape=stated))
                samples = sampled(
                    data(rng, shape, exact, count), normal(rng, count), 30, dwell=dwell
                )
                outputs = compiled.run(samples).as_complex() / 2**15
                worst = max(worst, abs(outputs.mean()))
            cells.append(f"{worst:.4f}")
        row(f"about {per_symbol} samples a symbol", cells)


def alarms():
    compiled, seen, count = receiver(4).another(), 0, 40 * OUTPUT
    for _ in range(900):
        outputs = compiled.run(sampled(np.zeros(count), tilted(normal(rng, count), 0.3), -99))
        seen += np.count_nonzero(outputs.flags & Flag.NO_BEACON == 0)
    print(f"\nIn an hour of noise that tilts by 0.3 dB, {seen} outputs took it for a signal.")
    for tilt_db in (0.3, -0.3):
        parts = data(rng, "rrc", 4, 10 * count), tilted(normal(rng, 10 * count), tilt_db)
        share = len(errors(compiled, sampled(*parts, -4 - 10 * np.log10(4)))) / 400
        print(f"At −4 dB and a tilt of {tilt_db:+} dB, {share:.1%} of 400 outputs had no flag.")


def our_cycles(cpu, design):
    """A sample's share of all that an output takes, by the better of two compilers."""
    code = api.generate(design | {"codegen": {"cpu": cpu}})
    emulators = (load(code, it) for it in (Toolchain.choose(cpu, None, None), gcc(cpu)))
    meters = (meter_frames(code, each, "steady", kits=RadiometerKit) for each in emulators)
    return [steady_costs(it.cycles, code).mean() / code.plan.frame_samples for it in meters]


def peer_cycles(cpu, design, flags):
    plan = api.generate(design).plan
    samples = metered_samples(plan, "steady", RadiometerKit)[: 4 * plan.frame_samples]
    defines = {"PARTS": samples.itemsize // 2}
    meter = peer_meter(cpu, "cmsis_radiometer.c", PEER_SOURCES, flags, defines)
    memory = meter.run(np.array([0, 0, 0, 0, 4, 0], "<u4").tobytes() + samples.tobytes())
    parts = np.stack([*plan.words.parts(samples).values()]).reshape(-1, 32, 64)
    ours = 4 * plan.band_filter.powers(parts)[0].sum()
    assert abs(np.frombuffer(memory, "<i8", 1)[0] / ours - 1) < 0.03, "the peer is wrong"
    return np.mean(meter.cycles["peer_frame"]) / plan.frame_samples


def speed():
    header("cycles a sample", *ARM)
    designs = {"complex": terminal(), "real IF": terminal(samples="real")}
    designs |= {
        f"{it}, dwells of 200": terminal(4, _LONG, samples=it) for it in ("complex", "real")
    }
    designs |= {
        f"complex, {n} a symbol": terminal(n, {"samples_per_dwell": 50 * n, "frames_per_output": 4})
        for n in (8, 64)
    }
    for name, design in designs.items():
        ours = [our_cycles(cpu, design) for cpu in ARM]
        row(f"{name}: zig / gcc", ["{:.1f} / {:.1f}".format(*each) for each in ours])
        row("highest rate at 100 MHz (MS/s)", [f"{100 / min(each):.1f}" for each in ours])
        if "," not in name:
            builds = {cpu: [f"{it} {SIMD * cpu.endswith('4')}" for it in BUILDS] for cpu in ARM}
            peers = (min(peer_cycles(cpu, design, it) for it in builds[cpu]) for cpu in ARM)
            row("CMSIS-DSP's best build, for the sums alone", [f"{it:.1f}" for it in peers])


if __name__ == "__main__":
    for part in (slope, noise, ripple, alarms, speed):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
