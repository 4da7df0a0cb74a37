import copy
import sys

import pytest

from neuralfec.registry import loading
from neuralfec.registry.table import TABLES


@pytest.fixture(autouse=True)
def own_registry(tmp_path, monkeypatch):
    """What a test registers or loads is gone after it."""
    for table in TABLES.values():
        monkeypatch.setattr(table, "data", copy.deepcopy(table.data))
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    yield
    while loading.SOURCES:
        sys.modules.pop(loading.SOURCES.popitem()[0], None)


@pytest.fixture
def example(root):
    return root / "examples" / "plugins" / "my_parts.py"
