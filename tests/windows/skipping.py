"""A plugin of pytest that says which tests cannot run on Windows, and why."""

import fnmatch
import os

import pytest

# These files cannot even be imported there.
_NOT_COLLECTED = {
    "test_against_galois.py": "galois needs a compiler at run time, and tests only mathematics",
    "test_cluster.py": "Dask is not installed under Wine",
    "test_file_systems.py": "it mounts the file systems of Linux",
    "test_other_systems.py": "it plays macOS and the BSDs on Linux",
}
_SKIPPED = {
    "they need a C compiler": ["*/test_neon.py*", "*/test_sanitizers.py*", "*/test_packaging.py*"],
    "they need a shell of Linux": ["*/test_docs.py*"],
    "they read the source, and only the wheel is here": ["*/test_structure.py*"],
    "Windows has no owners and modes of this kind": ["*/test_owners.py*"],
}
_MISSING_CALLS = {
    "symlink": "Windows makes symbolic links only with a privilege",
    "mkfifo": "Windows has no named pipes among its files",
    "openpty": "Windows has no pseudo-terminals",
    "setxattr": "Windows has no extended attributes",
}


class _Unimportable(pytest.Module):
    def collect(self):
        pytest.skip(_NOT_COLLECTED[self.path.name])


def pytest_pycollect_makemodule(module_path, parent):
    if module_path.name in _NOT_COLLECTED:
        return _Unimportable.from_parent(parent, path=module_path)
    return None


def pytest_collection_modifyitems(items):
    for item in items:
        for reason, patterns in _SKIPPED.items():
            if any(fnmatch.fnmatch(item.nodeid, pattern) for pattern in patterns):
                item.add_marker(pytest.mark.skip(reason=reason))


@pytest.fixture(autouse=True)
def skip_at_a_missing_call(monkeypatch):
    for name, reason in _MISSING_CALLS.items():
        monkeypatch.setattr(os, name, lambda *_, why=reason, **__: pytest.skip(why), raising=False)
