import os
import stat

import pytest

import tfrdc
from tests import support
from tfrdc.formats import atomic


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
        "import os, pathlib, resource, signal, tfrdc\nfrom tfrdc.formats import atomic\n"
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
