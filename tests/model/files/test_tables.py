"""A quote in a column of remarks never costs a table its rows."""

import numpy as np
import pytest

from nullform.files.tables import Table
from support import EXAMPLES, refusal, run


def numbers(remarks):
    text = "\n".join(f"{row},{10 * row},{remark}" for row, remark in enumerate(remarks))
    return Table(["a", "b", "remark"], ",", text.splitlines(), 2).numbers([0, 1])


@pytest.mark.parametrize(
    "remarks",
    [
        ["ok", '"never closed', "ok", "ok"],
        ['"', "ok", '"', "ok"],
        ["ok", '"on two\nlines"', "ok", "ok"],
    ],
)
def test_every_row_is_read_whatever_is_quoted(remarks):
    np.testing.assert_array_equal(numbers(remarks), [[0, 0], [1, 10], [2, 20], [3, 30]])


def scan_with_remark(tmp_path, remark):
    header, *rows = (EXAMPLES / "range_scan.csv").read_text().splitlines()
    rows = [f"{row},{remark if index == 100 else 'ok'}" for index, row in enumerate(rows)]
    path = tmp_path / "scan.csv"
    path.write_text("\n".join([f"{header},remark", *rows]))
    return path


def test_a_scan_with_an_unclosed_quote_reads_as_one_without(tmp_path):
    plain = run("inspect", scan_with_remark(tmp_path, "ok"))
    assert run("inspect", scan_with_remark(tmp_path, '"odd')).output == plain.output


def test_scattered_points_with_a_cell_on_two_lines_are_refused_with_the_cause(tmp_path):
    assert "several lines" in refusal("inspect", scan_with_remark(tmp_path, '"on two\nlines"'))
