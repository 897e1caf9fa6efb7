"""Where object code is kept, and which of it is trusted."""

import os
import sys

import pytest

from levyeps._fused import cache

CODE = b"some machine code"
needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs owners and modes")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("LEVYEPS_CACHE_DIR", str(tmp_path / "loops"))
    assert cache.write("a.o", CODE)
    assert cache.read("a.o") == CODE
    return tmp_path / "loops"


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have other usual folders")
def test_the_first_variable_that_is_set_names_the_folder(tmp_path, monkeypatch):
    places = {
        "LEVYEPS_CACHE_DIR": "a.o",
        "NUMBA_CACHE_DIR": "levyeps/a.o",
        "XDG_CACHE_HOME": "levyeps/a.o",
        "HOME": ".cache/levyeps/a.o",
    }
    for variable in places:
        monkeypatch.setenv(variable, str(tmp_path / variable))
    for variable, place in places.items():
        assert cache.write("a.o", CODE)
        assert (tmp_path / variable / place).exists()
        monkeypatch.setenv(variable, "")


@pytest.mark.parametrize(
    "damage", [lambda c: c[1:], lambda c: c[:-1], lambda c: b"", lambda c: b"S" + c[1:]]
)
def test_a_damaged_file_is_not_read(damage, folder):
    (folder / "a.o").write_bytes(damage((folder / "a.o").read_bytes()))
    assert cache.read("a.o") is None
    assert cache.write("a.o", CODE)
    assert cache.read("a.o") == CODE


def test_a_file_under_another_name_is_not_read(folder):
    (folder / "a.o").rename(folder / "b.o")
    assert cache.read("b.o") is None


@needs_posix
@pytest.mark.parametrize("mode", [0o664, 0o646])
def test_a_file_that_others_can_write_is_not_read(mode, folder):
    (folder / "a.o").chmod(mode)
    assert cache.read("a.o") is None


@needs_posix
def test_only_a_plain_file_is_read(folder, tmp_path):
    (folder / "a.o").rename(tmp_path / "a.o")
    (folder / "a.o").symlink_to(tmp_path / "a.o")
    os.mkfifo(folder / "b.o")
    (folder / "c.o").mkdir()
    assert [cache.read(name) for name in ("a.o", "b.o", "c.o")] == [None] * 3


@needs_posix
def test_another_users_file_is_not_read(folder, monkeypatch):
    if os.geteuid():
        monkeypatch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
    else:
        os.chown(folder / "a.o", 1234, 1234)
    assert cache.read("a.o") is None


@needs_posix
def test_in_a_shared_folder_each_user_has_a_private_one(folder):
    folder.chmod(0o777)
    assert cache.read("a.o") is None
    assert cache.write("a.o", b"mine")
    assert cache.read("a.o") == b"mine"
    (folder / f"levyeps-{os.geteuid()}").chmod(0o777)
    assert (cache.read("a.o"), cache.write("a.o", CODE)) == (None, False)


@needs_posix
def test_a_generous_umask_shares_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("LEVYEPS_CACHE_DIR", str(tmp_path / "new"))
    usual = os.umask(0)
    try:
        assert cache.write("a.o", CODE)
    finally:
        os.umask(usual)
    assert cache.read("a.o") == CODE


@needs_posix
def test_a_read_only_folder_is_read(folder):
    folder.chmod(0o555)
    assert cache.read("a.o") == CODE
    folder.chmod(0o755)


def test_nowhere_to_write_is_no_error(folder, monkeypatch):
    monkeypatch.setenv("LEVYEPS_CACHE_DIR", str(folder / "a.o" / "below a file"))
    assert (cache.write("a.o", CODE), cache.read("a.o")) == (False, None)
