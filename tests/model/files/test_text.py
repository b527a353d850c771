from pathlib import Path

import pytest

from nullform.files.text import read_text

TEXTS = {
    "a table": "az (°),el (°),time (µs)\n" + "1.0,2.0,3\n" * 50,
    "one line": "format = 1 # at 25 °C\n",
    "digits": "123\n456\n" * 300,
    "dashes": "x;y\n" + "–1,5;2\n" * 99,
}
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("name", TEXTS)
def test_each_usual_encoding_gives_the_same_text(name, encoding):
    Path("a.txt").write_text(TEXTS[name], encoding)
    assert read_text(Path("a.txt"), 2**20) == TEXTS[name]


@pytest.mark.parametrize("encoding", ENCODINGS[:-1])
def test_a_long_file_is_not_misjudged_by_a_character_that_its_head_cuts(encoding):
    for indent in range(8):
        text = " " * indent + "−1.5,−2\n" * 9000
        Path("a.txt").write_text(text, encoding)
        assert read_text(Path("a.txt"), 2**20) == text
