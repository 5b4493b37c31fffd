"""Where compiled kernels are kept, and how many threads run them."""

import os
import shutil
import subprocess
import sys
import tempfile

import joblib
import numba
import pytest

from invlib import cache, compiled, resources

choose = cache.cache_folder.__wrapped__


@pytest.fixture
def homeless(tmp_path, monkeypatch):
    (tmp_path / "a file").touch()
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "a file"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / f"invlib-{os.getuid()}"


def test_the_cache_is_the_users_not_the_installs(homeless, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert choose().parent == tmp_path / "invlib"


def test_without_a_home_a_private_temporary_folder_serves(homeless):
    assert choose().parent == homeless


def test_a_temporary_folder_that_others_can_write_to_is_not_used(homeless):
    homeless.mkdir()
    homeless.chmod(0o777)
    assert choose() is None


def test_another_numba_gets_another_folder(homeless, monkeypatch):
    ours = choose()
    monkeypatch.setattr(numba, "__version__", "0.1")
    assert choose() != ours


def double(x):
    return 2 * x


def flip_a_bit(content):
    return content[:999] + bytes([content[999] ^ 1]) + content[1000:]


@pytest.mark.parametrize("damage", [lambda c: b"", lambda c: c[: len(c) // 2], flip_a_bit])
def test_a_damaged_kernel_is_compiled_again_and_then_kept(tmp_path, monkeypatch, damage):
    def compiles():
        fresh = compiled.kernel(double)
        assert fresh(21) == 42
        return not fresh.stats.cache_hits

    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    assert [compiles(), compiles()] == [True, False]
    (file,) = tmp_path.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [compiles(), compiles()] == [True, False]


@pytest.mark.parametrize("folder", [None, "gone"])
def test_kernels_run_where_they_cannot_be_kept(tmp_path, monkeypatch, folder):
    monkeypatch.setattr(cache, "cache_folder", lambda: folder and tmp_path / folder)
    assert compiled.kernel(double)(21) == 42


@pytest.mark.parametrize("method", ["_rebuild", "_reduce"])
def test_kernels_run_on_a_numba_without_its_private_methods(tmp_path, monkeypatch, method):
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    if method == "_rebuild":
        compiled.kernel(double)(21)  # so that there is something to load
    monkeypatch.delattr(numba.core.compiler.CompileResult, method)
    fresh = compiled.kernel(double)
    assert fresh(21) == 42
    assert not fresh.stats.cache_hits


def run(code, folder, **environment):
    environment |= {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command,
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=False,
    )


INNER = "from invlib.compiled import routine\n@routine\ndef inner():\n    return {}\n"
OUTER = """from invlib.compiled import kernel
from invlib.inner import inner
@kernel
def outer():
    return inner()
"""


@pytest.mark.parametrize(("imported_first", "answer"), [("outer", "1"), ("compiled", "2")])
def test_a_source_that_changes_under_a_process_misleads_no_other(tmp_path, imported_first, answer):
    package = tmp_path / "invlib"
    shutil.copytree(resources.PACKAGE, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "outer.py").write_text(OUTER)
    (package / "inner.py").write_text(INNER.format(1))
    edit = f"open('invlib/inner.py', 'w').write({INNER.format(2)!r})"
    ask = "from invlib.outer import outer; print(outer(), end='')"

    assert run(f"import invlib.{imported_first}; {edit}; {ask}", tmp_path).stdout == answer
    assert run(ask, tmp_path).stdout == "2"
    (package / "inner.py").write_text(INNER.format(1))
    assert run(ask, tmp_path).stdout == "1"


def test_switching_compilation_off_is_refused_by_name(tmp_path):
    code = "import invlib; invlib.order_up_to(invlib.Problem(invlib.MMFE([9], [[0.1]])), 'SB')"
    last_line = run(code, tmp_path, NUMBA_DISABLE_JIT="1").stderr.splitlines()[-1]
    assert last_line.startswith("ValueError: NUMBA_DISABLE_JIT is set")


def test_the_threads_are_those_that_joblib_finds_within_a_quota(monkeypatch):
    monkeypatch.delenv("INVLIB_JOBS", raising=False)
    monkeypatch.setattr(joblib, "cpu_count", lambda: 37)
    assert compiled.threads(None) == 37
