"""Estimated cycles of the I/Q receiver on emulated Cortex-M, beside one written on CMSIS-DSP."""

import numpy as np

import nullform_codegen as api
from nullform_codegen.evidence.timing.metering import measure_cost
from nullform_codegen.kinds.iq.stimuli import Stimulus
from nullform_codegen.runners.emulation.emulator import load
from peers import ARM, BUILDS, SIMD, gcc, header, peer_meter, row

CASE = {
    "receiver": {"detector": "iq", "frames_per_output": 50},
    "carrier": {"search_hz": 100_000},
}
PEER_SOURCES = (
    "BasicMathFunctions/arm_dot_prod_q15.c",
    "ComplexMathFunctions/arm_cmplx_dot_prod_q15.c",
    "FastMathFunctions/arm_cos_q15.c",
    "FastMathFunctions/arm_sin_q15.c",
    "SupportFunctions/arm_fill_q31.c",
    "CommonTables/arm_common_tables.c",
)
SEARCH_SOURCES = (
    "TransformFunctions/arm_cfft_q15.c",
    "TransformFunctions/arm_cfft_radix4_q15.c",
    "TransformFunctions/arm_bitreversal.c",
    "TransformFunctions/arm_bitreversal2.c",
    "CommonTables/arm_common_tables.c",
    "CommonTables/arm_const_structs.c",
)
PEER_FRAMES = 100
CLOCK_HZ = 100e6


def peer_cycles(cpu, plan, flags, complex_dot):
    """The mean for a frame, once the peer is seen to pull in from 5 Hz away and to be right."""
    coherent, direction = plan.coherent, 0.2 - 0.15j
    phase, frequency, rate = coherent.gains
    defines = {"PHASE_GAIN": phase, "FREQUENCY_GAIN": frequency, "RATE_GAIN": rate}
    defines |= {"RATE_BITS": coherent.rate_bits - 3, "COMPLEX_DOT": int(complex_dot)}
    flags += f" {SIMD}" if cpu == "cortex-m4" else ""
    meter = peer_meter(cpu, "cmsis_coherent.c", PEER_SOURCES, flags, defines)
    true_hz = coherent.within_range_hz(0.618)
    head = np.array([PEER_FRAMES, coherent.in_turns(true_hz + 5), 0, 0], "<i4")
    samples = Stimulus(plan, np.random.default_rng(0)).steady(direction)
    memory = meter.run(head.tobytes() + samples[: PEER_FRAMES * plan.frame_samples].tobytes())
    _, frequency, e1, e2 = np.frombuffer(memory, "<i4", 4).tolist()
    expected = 2 * direction / (1 + abs(direction) ** 2)
    assert abs(complex(e1, e2) / 2**15 - expected) < 0.005, "the peer is wrong"
    assert abs(frequency - coherent.in_turns(true_hz)) < coherent.in_turns(1), "it has not locked"
    return np.mean(meter.cycles["peer_frame"][4:])


def peer_search_cycles(cpu, plan, flags):
    """One search, which must find a carrier at 35 dB-Hz."""
    size, true_bin = plan.coherent.capture_samples, -1235
    flags += f" {SIMD}" if cpu == "cortex-m4" else ""
    meter = peer_meter(cpu, "cmsis_search.c", SEARCH_SOURCES, flags, {})
    time, noise = np.arange(size), np.random.default_rng(0).normal(0, 4000, 2 * size).view(complex)
    capture = 630 * np.exp(2j * np.pi * true_bin * time / size) + noise
    twiddles = 32767 * np.exp(-2j * np.pi * time[: size // 2] / size)
    job = np.concatenate([[0], capture[::2], capture[1::2], twiddles]).view(float).round()
    found = np.frombuffer(meter.run(job.astype("<i2").tobytes()), "<i4", 1)
    assert found == true_bin, "the peer is wrong"
    return meter.cycles["peer_frame"][0]


def our_cost(cpu, tables=()):
    code, toolchain = api.generate(CASE | {"codegen": {"cpu": cpu}} | dict(tables)), gcc(cpu)
    return measure_cost(code, toolchain, load(code, toolchain))


def main():
    plan = api.generate(CASE).plan
    header("estimated cycles", *ARM)
    peers = {}
    for complex_dot, name in enumerate(("two `arm_dot_prod_q15`", "`arm_cmplx_dot_prod_q15`")):
        peers[name] = [
            min(peer_cycles(cpu, plan, build, complex_dot) for build in BUILDS) for cpu in ARM
        ]
        row(f"a frame on CMSIS-DSP, by {name}", [f"{each:,.0f}" for each in peers[name]])
    best = np.min(list(peers.values()), axis=0)
    costs = [our_cost(cpu) for cpu in ARM]
    means = [cost["cycles"]["frame"]["mean"] for cost in costs]
    row("a locked frame", [f"{m:,.0f} ({b / m:.2f})" for m, b in zip(means, best, strict=True)])
    worsts = [cost["cycles"]["frame"]["worst"] for cost in costs]
    row("the worst frame, which captures and tracks", [f"{each:,}" for each in worsts])
    excluding = {"carrier": CASE["carrier"] | {"exclude_hz": [[-60_100, -59_900]]}}
    frames = [our_cost(cpu, excluding)["cycles"]["frame"] for cpu in ARM]
    row("both, with `exclude_hz`", [f"{each['mean']:,.0f} / {each['worst']:,}" for each in frames])
    searches = [min(peer_search_cycles(cpu, plan, build) for build in BUILDS) for cpu in ARM]
    row("a search on CMSIS-DSP, by two `arm_cfft_q15`", [f"{each:,}" for each in searches])
    ours = [cost["cycles"]["search"] for cost in costs]
    row("a search", [f"{n:,} ({peer / n:.2f})" for peer, n in zip(searches, ours, strict=True)])
    portable = [our_cost(cpu, {"codegen": {}})["cycles"]["search"] for cpu in ARM]
    row("the same by the portable code", [f"{each:,}" for each in portable])
    row("a step in lock", [f"{cost['cycles']['step']['mean']:.0f}" for cost in costs])
    for name in ("flash", "ram", "stack"):
        row(f"{name.replace('ram', 'RAM')} (B)", [f"{c[f'{name}_bytes']:,}" for c in costs])
    row(
        "RAM for the search on CMSIS-DSP (B)", [f"{4 * plan.coherent.capture_samples:,}"] * len(ARM)
    )
    for name, key in (("locked frames", "by_frames"), ("the monitor", "monitor")):
        row(f"% of 100 MHz for {name}", [f"{100 * cost['cpu_share'][key]:.2f}" for cost in costs])
    for name, cycles in (("in lock", means), ("while it captures", worsts)):
        rates = [CLOCK_HZ * plan.frame_samples / each / 1e6 for each in cycles]
        row(f"MS/s that take all of 100 MHz, {name}", [f"{each:.1f}" for each in rates])


if __name__ == "__main__":
    main()
