import os
import re
import signal

import numpy as np
import pytest
from PIL import Image

import tfrdc
from tests import support
from tests.support import assert_refused, run


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch, photo):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(photo).save("a.png")
    return tmp_path


def test_the_printed_figures_are_the_files(here, photo, codec):
    result = run("tfrdc", "compress", "a.png", "--max_bytes", "2500")
    assert (result.returncode, result.stderr) == (0, "")
    size, bpp, psnr = map(
        float, re.fullmatch(r"a.tfci: (\d+) bytes, (\S+) bpp, PSNR (\S+) dB\n", result.stdout).groups()
    )
    assert 2475 <= size == os.path.getsize("a.tfci") <= 2500 and bpp == pytest.approx(size * 8 / 144 / 208, abs=1e-4)

    assert run("tfrdc", "decompress", "a.tfci").stderr == ""
    assert np.array_equal(Image.open("a.png"), photo)
    assert support.psnr(Image.open("a.tfci.png"), photo) == pytest.approx(psnr, abs=0.006)

    info = run("tfrdc", "info", "a.tfci", "a.png")
    assert all(fact in info.stdout for fact in (codec.name, "208x144", f"{size:.0f}"))
    assert_refused(info, "a.png", "not a .tfci file")


def test_pipes_carry_only_the_files(photo):
    compressed = run(
        "tfrdc", "compress", "-", "-", input=support.encoded(photo.astype(np.uint16)[..., 0] * 257), text=False
    )
    assert b"bpp" in compressed.stderr and b"note: standard input: 16-bit" in compressed.stderr
    decompressed = run("tfrdc", "decompress", "-", input=compressed.stdout, text=False)
    assert decompressed.stdout.startswith(b"\x89PNG") and decompressed.stdout.endswith(b"IEND\xaeB`\x82")


def test_the_sample_range_sets_black_and_white(here):
    frame = np.repeat(np.array([[7000, 7500, 8000]], np.uint16), 20, 0)
    Image.fromarray(frame).save("frame.png")
    assert run("tfrdc", "compress", "frame.png", "--sample_range=7000,9550", "--max_bytes=1kB").returncode == 0
    for data in ((here / "frame.tfci").read_bytes(), tfrdc.compress(frame, sample_range=(7000, 9550), max_bytes=1000)):
        assert tfrdc.decompress(data)[0].tolist() == [0, 50, 100]


def test_a_batch_goes_on_past_bad_files_and_overwrites_nothing(here, photo):
    odd = os.fsdecode(b"new\nline \xff.v2.JPG")
    (here / "bad.png").write_text("text")
    Image.fromarray(255 - photo).save("a.bmp")
    Image.fromarray(photo[:90]).save(odd)
    result = run("tfrdc", "compress", "bad.png", "a.png", "missing.png", "a.bmp", odd, "--output_dir=out/new")
    assert result.returncode == 1 and len(result.stdout.splitlines()) == 2
    for words in (
        "bad.png: not an image",
        "missing.png: No such",
        "a.bmp: its output out/new/a.tfci would replace that of a.png",
        "3 of 5 files failed",
    ):
        assert words in result.stderr
    assert sorted(os.listdir("out/new")) == ["a.tfci", odd[:-3] + "tfci"]
    assert support.psnr(tfrdc.decompress((here / "out/new/a.tfci").read_bytes()), photo) > 24


def test_a_folder_is_coded_into_the_same_tree_and_back(here, photo):
    for name in ("in/one.JPG", "in/deep/er/one.png", "in/.hidden/two.png", "in/out/earlier.png"):
        (here / name).parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(photo).save(name)
    (here / "in/notes.txt").write_text("not a picture")
    result = run("tfrdc", "compress", "in", "--output_dir=in/out", "--max_bytes=2kB", env={"OMP_NUM_THREADS": "2"})
    files = sorted(here.glob("in/out/**/*.tfci"))
    assert result.returncode == 0 and files == [here / "in/out/deep/er/one.tfci", here / "in/out/one.tfci"]
    assert re.fullmatch(rf"Wrote 2 files: {sum(map(os.path.getsize, files))} bytes, from \d+\n", result.stderr)
    assert run("tfrdc", "decompress", "in/out", "--output_dir=back").returncode == 0
    assert sorted(here.glob("back/**/*.*")) == [here / "back/deep/er/one.png", here / "back/one.png"]
    assert support.psnr(Image.open("back/deep/er/one.png"), photo) > 25


def test_the_suffix_names_the_format_and_a_refusal_keeps_the_old_file(here, photo):
    (here / "a.tfci").write_bytes(tfrdc.compress(photo))
    assert run("tfrdc", "decompress", "a.tfci", "b.WEBP").returncode == 0
    old = (here / "b.WEBP").read_bytes()
    assert old[8:12] == b"WEBP"
    (here / "a.tfci").write_bytes(tfrdc.compress(photo)[:-9])
    assert_refused(run("tfrdc", "decompress", "a.tfci", "b.WEBP"), "a.tfci", "cut short")
    assert (here / "b.WEBP").read_bytes() == old


def test_too_small_a_budget_writes_nothing():
    assert_refused(run("tfrdc", "compress", "a.png", "--max_bytes=30"), "a.png", "the smallest file")
    assert os.listdir() == ["a.png"]


MISTAKES = [
    ("", "name a command"),
    ("squeeze a.png", "'squeeze' is not a command"),
    ("compress", "name an input"),
    ("compress a.png --target=1", "target"),
    ("compress a.png --target_rate=fast", "target_rate"),
    ("compress a.png --target_rate=-1", "above 0"),
    ("--target_psnr=30 compress a.png --lmbda=1", "together"),
    ("compress a.png --max_pixels=0", "above 0"),
    ("compress a.png --max_pixels=20000", "a.png: 208x144 pixels is over the limit"),
    ("compress a.png --sample_range=9", "sample_range"),
    ("compress a.png b.png c.png", "--output_dir"),
    ("compress b.png a.png", "an image's name cannot be the output"),
    ("compress a.png link.tfci", "would replace an input"),
    ("compress .", "give --output_dir"),
    ("decompress empty --output_dir=out", "no file of the right kind"),
    ("compress a.png --max_bytes=lots", "a size such as"),
    ("compress a.png .", "is a folder"),
    ("compress a.png none/a.tfci", "folder does not exist"),
    ("compress missing.png", "missing.png: No such file"),
    ("compress a.png --flagfile=missing", "missing: No such file"),
    ("decompress a.png a.png", "would replace an input"),
    ("decompress a.tfci a.txt", "cannot write .txt"),
    ("decompress a.tfci --target_rate=1", "target_rate"),
    ("compress a.png --packets=24", "both --packets and --packet_size"),
    ("compress a.png --packets=256 --packet_size=340", "from 1 to 255"),
    ("compress a.png --packets=24 --packet_size=31", "from 32 to 65535"),
    ("compress a.png --packets=24 --packet_size=340 --loss=10", "such as 0.1"),
    ("compress a.png --packets=24 --packet_size=340 --max_bytes=5kB", "max_bytes cannot be given with packets"),
    ("compress a.png --packets=24 --packet_size=340 --total_bytes=5kB", "total_bytes cannot be given with packets"),
    ("compress a.png outbox --packets=24 --packet_size=340", "--output_dir"),
    ("join a.png", "--output_dir"),
    ("join missing --output_dir=out", "missing: No such file"),
    ("join empty --output_dir=out", "no packet was found"),
    ("info", "name a .tfci file"),
    ("export .", "not empty"),
]


def test_mistakes_are_answered_without_tensorflow(here):
    os.symlink("a.png", "link.tfci")
    os.mkdir("empty")
    support.assert_all_refused("tfrdc.cli.main", MISTAKES, here)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("tfrdc --help", "decompress IN"),
        ("tfrdc compress -h", "--max_bytes=N"),
        ("tfrdc decompress --help", "--model"),
        ("tfrdc export --help", "SavedModel"),
        ("tfrdc --version", tfrdc.__version__),
        ("tfrdc_train --help", "--train_glob"),
    ],
)
def test_help_needs_no_tensorflow(here, command, words):
    (here / "tensorflow.py").write_text("raise SystemExit('imported')")
    result = run(*command.split(), env={"PYTHONPATH": str(here)})
    assert result.returncode == 0 and words in result.stdout


def test_ctrl_c_during_a_large_image_leaves_the_old_file(here):
    Image.fromarray(support.photo(1100, 2100)).save("large.bmp")
    (here / "large.tfci").write_bytes(b"old")
    process, terminal = support.on_terminal("tfrdc", "compress", "large.bmp")
    with process, terminal:
        support.read_until(terminal, b"analysing")
        process.send_signal(signal.SIGINT)
        rest = support.read_until(terminal, b"tfrdc: interrupted")
        assert process.wait() == 130 and b"Traceback" not in rest
    assert sorted(os.listdir()) == ["a.png", "large.bmp", "large.tfci"] and (here / "large.tfci").read_bytes() == b"old"
