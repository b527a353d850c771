from pathlib import Path

import nullform
from support import EXAMPLES, refusal, run


def test_init_writes_the_papers_design_with_the_defaults():
    run("init")
    written = nullform.load_design("design.toml").model_dump()
    assert written == nullform.load_design(EXAMPLES / "paper.toml").model_dump()


def test_init_keeps_a_file_that_is_there():
    Path("design.toml").write_text("mine")
    assert "exists already" in refusal("init")
    assert Path("design.toml").read_text() == "mine"
