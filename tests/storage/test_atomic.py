import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

import tfrdc
from tests import support
from tfrdc.storage import atomic


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "a"
    path.write_bytes(b"old")
    return path


def test_a_link_and_its_files_permissions_stay(old):
    old.chmod(0o600)
    link = old.with_name("link")
    link.symlink_to(old)
    atomic.write(link, b"new")
    assert (link.is_symlink(), old.read_bytes(), stat.S_IMODE(old.stat().st_mode)) == (True, b"new", 0o600)


def test_a_pipe_is_written_to_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    atomic.write(tmp_path / "pipe", b"new")
    assert os.read(reader, 9) == b"new"


def attempt(old, setup):
    script = (
        "import os, pathlib, resource, signal, tfrdc\nfrom tfrdc.storage import atomic\n"
        f"{setup}\natomic.write(pathlib.Path('a'), bytes(5000))"
    )
    result = support.run("python", "-c", script, cwd=old.parent)
    assert (list(old.parent.iterdir()), old.read_bytes()) == ([old], b"old")
    return result.stderr.splitlines()[-1]


def test_no_room_leaves_the_old_file(old):
    assert attempt(old, "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))") == "tfrdc.Error: a: File too large"


def test_ctrl_c_leaves_the_old_file(old):
    assert (
        attempt(old, "os.fsync = lambda file: signal.default_int_handler(signal.SIGINT, None)") == "KeyboardInterrupt"
    )


def test_a_read_only_folder_leaves_the_old_file(old):
    old.parent.chmod(0o555)
    old.chmod(0o666)
    assert attempt(old, "os.geteuid() or os.setuid(65534)") == "tfrdc.Error: a: Permission denied"


def test_a_folder_appears_whole_or_not_at_all(tmp_path):
    with pytest.raises(KeyboardInterrupt), atomic.new_folder(tmp_path / "a") as folder:
        (folder / "part").touch()
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == []
    with atomic.new_folder(tmp_path / "a") as folder:
        (folder / "part").touch()
    with pytest.raises(tfrdc.Error, match="not empty"), atomic.new_folder(tmp_path / "a"):
        pass
    assert list(tmp_path.rglob("*")) == [tmp_path / "a", tmp_path / "a/part"]


@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1"])
def test_standard_output_is_written_to_where_it_is_a_file(old, name):
    script = f"import pathlib; from tfrdc.storage import atomic; atomic.write(pathlib.Path({name!r}), b'new')"
    with old.open("a+b") as file:
        subprocess.run([sys.executable, "-c", script], stdout=file, check=True)
        file.seek(0)
        assert file.read() == b"oldnew"


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_the_owner_stays(old):
    os.chown(old, 1234, 5678)
    os.utime(old, (0, 0))
    atomic.write(old, b"new")
    assert (old.stat().st_uid, old.stat().st_gid, old.read_bytes()) == (1234, 5678, b"new") and old.stat().st_mtime > 0


def test_hard_links_stay(old):
    os.link(old, old.with_name("b"))
    atomic.write(old, b"n")
    assert old.with_name("b").read_bytes() == b"n" and len(list(old.parent.iterdir())) == 2


def test_no_room_leaves_a_linked_file_as_it_was(old, tmp_path_factory):
    os.link(old, tmp_path_factory.mktemp("other") / "b")
    assert attempt(old, "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))") == "tfrdc.Error: a: File too large"


def test_an_empty_folder_stays_the_same_folder(tmp_path, monkeypatch):
    (tmp_path / "lost+found").mkdir()
    (tmp_path / ".DS_Store").touch()
    tmp_path.chmod(0o750)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(KeyboardInterrupt), atomic.new_folder(Path(".")) as folder:
        (folder / "part").touch()
        raise KeyboardInterrupt
    with atomic.new_folder(Path(".")) as folder:
        (folder / "whole").mkdir()
    assert sorted(os.listdir()) == [".DS_Store", "lost+found", "whole"]
    assert stat.S_IMODE(tmp_path.stat().st_mode) == 0o750 and not atomic.is_empty(tmp_path)
