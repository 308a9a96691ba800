"""The kernel cache, as processes that start one after another see it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import dsp

CALLEE = "from dsp.kernels import kernel\n@kernel()\ndef inner():\n    return {}\n"
CALLER = "import dsp.far.away.callee as far\nfrom dsp.kernels import kernel\ninner = far.inner\n@kernel()\ndef outer():\n    return inner()\n"  # noqa: E501
CALL = "from dsp.near.caller import outer; print(outer(), 'loaded' if outer.stats.cache_hits else 'compiled')"


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A small `dsp`, with a kernel that calls one from another folder."""
    for name in "core", "near", "far/away":
        (tmp_path / "dsp" / name).mkdir(parents=True)
    for name in "__init__.py", "kernels.py", "core/cache.py":
        shutil.copy(Path(dsp.__file__).parent / name, tmp_path / "dsp" / name)
    (tmp_path / "dsp/near/caller.py").write_text(CALLER)
    (tmp_path / "dsp/far/away/callee.py").write_text(CALLEE.format(1))
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    return tmp_path / "dsp"


def launch(script=CALL):
    return subprocess.Popen([sys.executable, "-B", "-c", script], stdout=subprocess.PIPE, text=True)


def start(script=CALL):
    return launch(script).communicate()[0].strip()


@pytest.mark.slow
def test_one_process_compiles_and_a_change_in_any_folder_is_noticed(package):
    together = [launch(), launch()]
    assert sorted(each.communicate()[0].strip() for each in together) == ["1 compiled", "1 loaded"]
    (package / "far/away/callee.py").write_text(CALLEE.format(22))
    assert start() == "22 compiled"
    assert len(list(package.glob("__pycache__/kernels-*"))) == 1


@pytest.mark.slow
def test_a_damaged_cache_heals(package):
    start()
    for pattern, spoil in ("*.nbi", lambda whole: b""), ("*.nbc", lambda whole: whole[:99] + bytes(999)):
        for path in package.rglob(pattern):
            path.write_bytes(spoil(path.read_bytes()))
        assert start() == "1 compiled"
    assert start() == "1 loaded"


def test_kernels_run_on_a_full_disk(package):
    full = "import shutil, types; shutil.disk_usage = lambda _: types.SimpleNamespace(free=0)"
    assert start(f"{full}; {CALL}") == "1 compiled"
    assert not list(package.rglob("*.nbc"))


@pytest.fixture
def homeless(package, monkeypatch):
    """Files stand where the folders should be, which stops root too."""
    (package / "__pycache__").touch()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(package / "__pycache__"))
    monkeypatch.setenv("TMPDIR", str(package.parent))
    return package.parent / f"aerodaq-cache-{os.getuid()}"


def test_a_read_only_install_with_no_home_is_cached_among_temporary_files(homeless):
    assert [start(), start()] == ["1 compiled", "1 loaded"]
    assert list(homeless.rglob("*.nbc"))


def test_a_folder_that_others_may_write_is_not_used_and_kernels_still_run(homeless):
    homeless.mkdir()
    homeless.chmod(0o777)
    assert start() == "1 compiled"
    assert not list(homeless.iterdir())
