"""No original is lost under the default flags."""

import importlib
import json
import os
from pathlib import Path

import pytest
from PIL import Image

from tests import support
from tfrdc.cli.batch import pairs


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("photos")
    for name, width in (("a", 96), ("b", 112)):
        Image.fromarray(support.photo(64, width)).save(f"photos/{name}.png")
        os.utime(f"photos/{name}.png", (1e9, 1e9))


@pytest.fixture
def tfrdc(capsys, monkeypatch):
    """Runs a command in this process, which is quicker. Returns its exit status, and its objects of --json."""
    monkeypatch.setattr("tfrdc.runtime.network.own_the_process", lambda: None)

    def run(line):
        command, *arguments = line.split()
        status = importlib.import_module(f"tfrdc.cli.{command}").main([*arguments, "--json"])
        return status, [json.loads(each) for each in capsys.readouterr().out.splitlines()]

    return run


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def statuses(result):
    return [each["status"] for each in result[1]]


def test_decompressing_into_the_originals_folder_keeps_them(tfrdc):
    originals = contents("photos")
    tfrdc("compress photos --output_dir=out --max_bytes=400")
    status, found = tfrdc("decompress out --output_dir=photos")
    assert status == 1 and all("--overwrite" in each["error"] for each in found)
    status, found = tfrdc("decompress out --output_dir=photos --skip_existing")
    assert status == 0 and all(each["status"] == "skipped" and "is older" in each["notes"][0] for each in found)
    assert contents("photos") == originals

    status, found = tfrdc("decompress out --output_dir=photos --overwrite --skip_existing")
    assert status == 0 and [each["replaced"] for each in found] == [True, True] and contents("photos") != originals
    status, found = tfrdc("decompress out --output_dir=photos")
    assert status == 0 and [(each["status"], each["replaced"]) for each in found] == [("written", False)] * 2


def test_a_picture_beside_its_file_is_kept_and_a_second_run_adds_nothing(tfrdc):
    original = Path("photos/a.png").read_bytes()
    tfrdc("compress photos/a.png --max_bytes=400")
    assert tfrdc("decompress photos/a.tfci --overwrite")[1][0]["output"] == "photos/a.tfci.png"
    tfrdc("compress photos/a.png --max_bytes=500")
    assert statuses(tfrdc("decompress photos/a.tfci")) == ["failed"]
    assert Path("photos/a.png").read_bytes() == original

    os.rename("photos/a.tfci", "c.tfci")
    assert [tfrdc("decompress c.tfci")[1][0]["output"] for _ in range(2)] == ["c.png", "c.png"]
    assert sorted(contents(".")) == ["c.png", "c.tfci"]


def test_a_named_picture_is_replaced_unless_a_pattern_could_have_named_it(tfrdc):
    tfrdc("compress photos/a.png IMG.tfci --max_bytes=400")
    for name in ("IMG.tif", "IMG.png"):
        Image.open("photos/a.png").save(name)
    original = Path("IMG.tif").read_bytes()
    assert statuses(tfrdc("decompress IMG.tfci IMG.tif")) == ["failed"] and Path("IMG.tif").read_bytes() == original
    assert "replaced the file" in support.run("python", "-m", "tfrdc", "decompress", "IMG.tfci", "IMG.png").stdout


def test_compress_replaces_only_tfci_files(tfrdc):
    Path("IMG.mov").write_bytes(b"\0\0\0\x14ftypqt  a film")
    Path("misnamed.tfci").write_bytes(Path("photos/b.png").read_bytes())
    os.symlink("IMG.mov", "link.tfci")
    before = contents(".")
    for name in before:
        status, [found] = tfrdc(f"compress photos/a.png {name}")
        assert status == 1 and "not a .tfci file" in found["error"]
    assert contents(".") == before

    Path("empty").touch()
    Path("damaged.tfci").write_bytes(bytes(100))
    lines = ["empty --max_bytes=400", "empty --max_bytes=500", "damaged.tfci", "IMG.mov --overwrite"]
    assert [tfrdc(f"compress photos/a.png {line}")[1][0]["replaced"] for line in lines] == [False, True, True, True]


def test_skip_existing_makes_stale_and_large_files_again(tfrdc):
    line = "compress photos --output_dir=out --skip_existing"
    tfrdc(f"{line} --max_bytes=400")
    os.utime("out/b.tfci", (1e9 - 1, 1e9 - 1))
    assert statuses(tfrdc(f"{line} --max_bytes=400")) == ["skipped", "written"]
    assert statuses(tfrdc(f"{line} --max_bytes=400")) == ["skipped", "skipped"]
    assert statuses(tfrdc(f"{line} --target_rate=0.45")) == ["written", "skipped"]  # 345 and 403 bytes.
    assert statuses(tfrdc(f"{line} --max_bytes=350")) == ["skipped", "written"]
    assert statuses(tfrdc(f"{line} --total_bytes=500")) == ["written", "written"]
    assert sum(map(len, contents("out").values())) <= 500


def test_a_drive_without_inode_numbers_tells_its_files_apart(tfrdc, monkeypatch):
    stat = os.stat

    def without_inode(*arguments, **options):
        found = stat(*arguments, **options)
        times = {name: getattr(found, name) for name in ("st_atime_ns", "st_mtime_ns")}
        return os.stat_result((found.st_mode, 0, 0, *found[3:]), times)

    monkeypatch.setattr(os, "stat", without_inode)
    os.renames("photos/b.png", "photos/deep/b.png")
    for size in (400, 500):
        assert statuses(tfrdc(f"compress photos --output_dir=out --max_bytes={size}")) == ["written"] * 2
    assert "would replace an input" in tfrdc("compress out/a.tfci photos/../out/a.tfci")[1][0]["error"]


def test_patterns_work_among_brackets_and_say_when_nothing_matches(tfrdc):
    os.renames("photos/a.png", "trip[2024]/day[1]/shot[1].png")
    for pattern in ("trip[2024]/day[1]/*.png", "*/day[1]/shot[1]*", "trip[2024]/**/[rs]*.png"):
        assert pairs.expanded([pattern]) == ["trip[2024]/day[1]/shot[1].png"]
    for line in ("compress none/*.png", "compress *.jpg --output_dir=out", "decompress ?.tfci", "info *.tfci"):
        status, [found] = tfrdc(line)
        assert status == 1 and "matches it as a pattern" in found["error"]
