import pytest
from hypothesis import settings

from eccfile.kernels import selection
from eccfile.updating import limits
from tests.processes import WINDOWS

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    if WINDOWS:
        config.pluginmanager.import_plugin("tests.windows.skipping")


@pytest.fixture(params=selection.available())
def kernel(request, monkeypatch):
    """Run the test under each kernel that this machine has."""
    monkeypatch.setenv("ECCFILE_KERNEL", request.param)
    return request.param


@pytest.fixture
def as_if_large(monkeypatch):
    """In this process, a small folder is updated as a large one is."""
    monkeypatch.setattr(limits, "SMALL_FOLDER", -1)
    monkeypatch.setattr(limits, "SMALL_SIDECAR", 0)


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, tmp_path_factory, monkeypatch):
    """Every test works in a folder of its own."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.getbasetemp() / "state"))
