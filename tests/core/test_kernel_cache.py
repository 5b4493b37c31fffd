"""Where compiled kernels are kept."""

import os
import tempfile
from pathlib import Path

import numba
import pytest

from invlib.compiled import _cache_folder

choose = _cache_folder.__wrapped__


@pytest.fixture
def homeless(tmp_path, monkeypatch):
    (tmp_path / "a file").touch()
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "a file"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / f"invlib-{os.getuid()}"


def test_the_cache_is_the_users_not_the_installs(homeless, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert Path(choose()).parent == tmp_path / "invlib"


def test_without_a_home_a_private_temporary_folder_serves(homeless):
    assert Path(choose()).parent == homeless


def test_a_temporary_folder_that_others_can_write_to_is_not_used(homeless):
    homeless.mkdir()
    homeless.chmod(0o777)
    assert choose() is None
