"""What scripts rely on: resuming, JSON, silence, dates, patterns, and an output that fails."""

import json
import os
import shutil
import subprocess

import pytest
from PIL import Image

import tfrdc
from tests import support
from tests.support import assert_refused, run
from tfrdc.zoo import bundled


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number in range(3):
        Image.fromarray(support.photo(80, 100 + number)).save(f"{number}.png")
    return tmp_path


def objects(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_a_batch_resumes_and_says_what_it_replaced(here):
    assert run("tfrdc", "compress", "[01].png", "--output_dir=out", "--max_bytes=500").returncode == 0
    first = (here / "out/0.tfci").read_bytes()
    (here / "out/1.tfci").write_bytes(first[:-20])
    shutil.copy("1.png", "0.bmp")
    result = run("tfrdc", "compress", "*.png", "0.bmp", "--output_dir=out", "--skip_existing", "--json")
    assert [each["status"] for each in objects(result)] == ["skipped", "written", "written", "failed"]
    assert (here / "out/0.tfci").read_bytes() == first and "would replace that of 0.png" in result.stderr
    assert "replaced 3 files" in run("tfrdc", "compress", "*.png", "--output_dir=out", "--max_bytes=600").stderr

    original = (here / "0.png").read_bytes()
    os.remove("2.png")
    result = run("tfrdc", "decompress", "out", "--output_dir=.", "--skip_existing")
    assert "Wrote 1 file:" in result.stderr and "passed over 2 files" in result.stderr
    assert (here / "0.png").read_bytes() == original and Image.open("2.png").size == (102, 80)


def test_json_has_one_object_for_each_file(here):
    odd = os.fsdecode(b'"\xff\n.png')
    Image.fromarray(support.page(60, 200)).save(odd)
    result = run("tfrdc", "compress", "0.png", odd, "none.png", "--output_dir=.", "--json", "--max_bytes=1500")
    lossy, exact, failed = objects(result)
    assert lossy["bytes"] == os.path.getsize(lossy["output"]) and lossy["bpp"] == 8 * lossy["bytes"] / 8000
    decoded = tfrdc.decompress((here / "0.tfci").read_bytes())
    assert lossy["psnr"] == pytest.approx(support.psnr(decoded, Image.open("0.png")), abs=0.01)
    assert (exact["input"], exact["psnr"]) == (odd, None) and "exact picture" in exact["notes"][0]
    assert failed["status"] == "failed" and "No such file" in failed["error"] and result.returncode == 1

    found, foreign = objects(run("tfrdc", "info", "0.t*", "0.png", "--json"))
    assert (found["width"], found["model"], foreign["status"]) == (100, "compact-v3", "failed")
    piped = run("tfrdc", "decompress", "0.tfci", "-", "--json", text=False)
    assert piped.stdout.startswith(b"\x89PNG") and json.loads(piped.stderr)["height"] == 80


def test_quiet_prints_only_errors_and_dates_are_kept():
    os.utime("0.png", ns=(1, 1_234_567_890_000_000_000))
    assert_refused(run("tfrdc", "compress", "no.png", "--quiet"), "no.png")
    result = run("tfrdc", "compress", "0.png", "--output_dir=out", "--quiet", "--keep_dates", "--max_bytes=1MB")
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
    assert run("tfrdc", "decompress", "out/0.tfci", "--keep_dates").returncode == 0
    assert os.stat("out/0.png").st_mtime_ns == 1_234_567_890_000_000_000


def test_a_pattern_is_never_taken_for_an_input_and_its_output():
    assert_refused(run("tfrdc", "compress", "[01].png"), "give --output_dir")
    os.rename("2.png", "[01].png")
    assert run("tfrdc", "compress", "[01].png").returncode == 0 and os.path.exists("[01].tfci")


def test_a_terminal_gets_a_progress_bar():
    process, terminal = support.on_terminal("tfrdc", "compress", ".", "--output_dir=out", stdout=subprocess.DEVNULL)
    with process, terminal:
        assert b"3/3" in support.read_until(terminal, b"Wrote 3 files")


def test_a_closed_pipe_does_not_end_a_batch():
    reader, writer = os.pipe()
    os.close(reader)
    command = [support.SCRIPTS / "tfrdc", "compress", ".", "--output_dir=out", "--max_bytes=500"]
    result = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert result.returncode == 1 and "standard output: Broken pipe" in result.stderr and len(os.listdir("out")) == 3


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("line", ["--help >/dev/full", "compress 0.png - >/dev/full", "--version >&-"])
def test_a_failure_to_write_to_standard_output_says_so(line):
    command = ["bash", "-c", f'"$0" {line}', support.SCRIPTS / "tfrdc"]
    assert_refused(subprocess.run(command, capture_output=True, text=True), "standard output")


def test_another_models_weights_are_blamed_on_their_folder():
    shutil.copytree(bundled.model("compact-v2"), "mixed")
    shutil.copy(bundled.model("compact-v1") / "weights.npz", "mixed")
    result = run("tfrdc", "compress", ".", "--output_dir=out", "--model=mixed")
    assert_refused(result, "tfrdc: mixed: its weights.npz is that of another kind of model")


def test_a_damaged_tiff_gets_one_line_and_none_from_libtiff(here):
    data = support.encoded(support.photo(64, 64), "TIFF", compression="tiff_lzw")
    (here / "bad.tif").write_bytes(data[:40] + b"\xff" * 3000 + data[3040:])
    assert_refused(run("tfrdc", "compress", "bad.tif"), "bad.tif: the TIFF is")


def test_a_thin_pictures_limit_is_explained():
    with pytest.raises(tfrdc.Error, match="1x1000 pixels is over the limit of 2000, since a side under 16"):
        tfrdc.compress(support.photo(1000, 1), max_pixels=2000)
