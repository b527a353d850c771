import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already use every core

import shutil

import pytest
from hypothesis import HealthCheck, settings

import nullform
from support import EXAMPLES, SAMPLES, table_design

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="Treat a skipped test as a failure.")


def pytest_runtest_setup(item):
    for mark in item.iter_markers("needs"):
        for program in mark.args:
            if not shutil.which(program):
                pytest.skip(f"{program} is not installed")
    if item.get_closest_marker("samples") and not SAMPLES.is_dir():
        pytest.skip("the third-party sample files are not here")


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--no-skips") and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["NULLFORM_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def paper():
    return nullform.Tracker(nullform.load_design(EXAMPLES / "paper.toml"))


@pytest.fixture(scope="session")
def across():
    return nullform.Tracker(nullform.load_design(table_design()))
