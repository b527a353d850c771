import pytest

import nullform_codegen as api
from nullform_codegen.evidence.misra import MISRA_DEPARTURES
from support import (
    AWKWARD,
    EXAMPLES,
    LONGEST,
    ROOT,
    SHORTEST,
    edited,
    refusal,
    run,
    save_code,
    table_design,
    write_design,
)

DESIGNS = {path.stem: path for path in sorted(EXAMPLES.glob("*.toml"))}
DESIGNS |= {"longest": {"receiver": LONGEST}, "shortest": {"receiver": SHORTEST}}
DESIGNS["awkward"] = table_design(
    method="conventional", receiver=AWKWARD, codegen={"cpu": "cortex-m0"}
)
each_design = pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)


@pytest.mark.needs("frama-c")
@each_design
def test_eva_finds_no_run_time_error(design):
    assert api.prove(design).findings == []


@pytest.mark.needs("frama-c")
@pytest.mark.parametrize(
    ("old", "new", "alarm"),
    [
        ("rx->dwell % TRX_FRAME_DWELLS", "rx->dwell", "out of bounds"),
        ("rx->finished[2] & SUM_MASK", "rx->finished[2]", "signed"),
    ],
)
def test_eva_catches_a_seeded_fault(old, new, alarm):
    folder = save_code(edited(api.generate({}), old, new))
    assert alarm in run("prove", write_design({"receiver": {}}), "--code", folder, status=1).stdout


@pytest.mark.needs("cppcheck")
@each_design
def test_misra_is_clean(design):
    assert api.check_misra(design).findings == []


@pytest.mark.needs("cppcheck")
def test_misra_catches_a_seeded_fault():
    folder = save_code(edited(api.generate({}), "    if (ready) {", "    if (rx->unread) {"))
    assert (
        "misra-c2012-14.4"
        in run("misra", write_design({"receiver": {}}), "--code", folder, status=1).stdout
    )


def test_each_departure_is_in_the_manual():
    manual = (ROOT / "docs/assurance.md").read_text()
    assert all(f"| {rule} | {reason} |" in manual for rule, reason in MISRA_DEPARTURES.items())


@pytest.mark.parametrize("command", ["prove", "misra"])
def test_a_missing_analyser_is_named(command, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "Install" in refusal(command, EXAMPLES / "receiver.toml")
