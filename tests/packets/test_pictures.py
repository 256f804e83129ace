"""Real pictures through the functions and the commands."""

import json
import os
import random
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import tfrdc
from tests import support
from tests.support import assert_refused, run

PHOTO = support.photo(128, 192, "astronaut.png")


@pytest.fixture(scope="module")
def packets():
    return tfrdc.compress_packets(PHOTO, packets=24, packet_size=120)


def test_any_half_gives_the_picture_in_its_colours(packets):
    whole = tfrdc.join_packets(packets[4:])
    assert set(map(len, packets)) == {120} and len(packets) == 24 and len(whole) > 0.5 * 24 * 120
    with pytest.warns(UserWarning, match=r"the file is cut: 12 of 24 packets arrived; \d more would complete it"):
        [cut] = {tfrdc.join_packets(random.Random(seed).sample(packets, 12)) for seed in range(3)}
    soft = tfrdc.decompress(cut, partial=True)
    means = (soft.astype(float) - PHOTO).reshape(4, 32, 6, 32, 3).mean((1, 3))
    assert whole.startswith(cut) and np.sqrt(means.var(2).mean()) < 2.5
    assert 17 < support.psnr(soft, PHOTO) < support.psnr(tfrdc.decompress(whole), PHOTO)
    with pytest.raises(tfrdc.Error, match="11 of 24 packets arrived; 1 more would give a picture"):
        tfrdc.join_packets(packets[:11] * 2)


def test_half_will_do_even_if_that_takes_the_whole_file():
    packets = tfrdc.compress_packets(photo := support.photo(48, 64), packets=6, packet_size=100)
    assert support.psnr(tfrdc.decompress(tfrdc.join_packets(packets[3:]), partial=True), photo) > 20


def test_what_is_passed_over_is_counted(packets):
    other = tfrdc.compress_packets(PHOTO, packets=3, packet_size=100, loss=0)
    with pytest.warns(UserWarning) as notes:
        assert tfrdc.join_packets([*other, b"hello", *map(bytearray, packets)]) == tfrdc.join_packets(packets)
    assert [re.search(r"\d", str(note.message))[0] for note in notes] == ["1", "3"]


def test_no_loss_spends_nothing_and_the_other_keywords_hold():
    options = {"resize": (96, 96), "regions": [(0, 0, 64, 64)], "tune": "psnr"}
    packets = tfrdc.compress_packets(PHOTO, packets=10, packet_size=200, loss=0, **options)
    assert tfrdc.join_packets(packets) == tfrdc.compress(PHOTO, max_bytes=10 * 188 - 6, progressive=True, **options)


def test_an_exact_picture_goes_in_one_part_with_all_the_room_as_protection():
    page = support.page(28, 100)
    packets = tfrdc.compress_packets(page, packets=24, packet_size=340)
    assert np.array_equal(tfrdc.decompress(tfrdc.join_packets(packets[-2:])), page)


def test_mistakes_are_refused(packets):
    for words, options in {
        "give more packets or larger ones": {"packets": 2, "packet_size": 32},
        "packets must be a whole number from 1 to 255": {"packets": 2.5, "packet_size": 32},
        "loss must be": {"packets": 24, "packet_size": 32, "loss": 1},
        "target_rate cannot be given": {"packets": 24, "packet_size": 32, "target_rate": 1},
    }.items():
        with pytest.raises(tfrdc.Error, match=words):
            tfrdc.compress_packets(PHOTO[:32, :32], **options)
    for words, arrived in {"no packet was found": [], "a list of packets": packets[0], "not str": ["a.tfcp"]}.items():
        with pytest.raises(tfrdc.Error, match=words):
            tfrdc.join_packets(arrived)


def test_join_improves_its_file_and_never_makes_it_worse(packets, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pinned = (Path(__file__).parent / "pinned" / "packets.hex").read_text().split()

    def join(messages):
        os.mkdir(inbox := f"inbox{len(os.listdir())}")
        for number, message in enumerate(messages):
            Path(inbox, f"{'.' * (number % 2)}{number}").write_bytes(message + bytes(number))
        result = run("tfrdc", "join", inbox, "--output_dir=received", "--json")
        return result, {each["picture"]: each for each in map(json.loads, result.stdout.splitlines())}

    result, found = join([*packets[10:], bytes.fromhex(pinned[0]), packets[0][:-1] + b"?!"])
    ours, other = found[picture := packets[0][:4].hex()], found[pinned[0][:8]]
    assert result.returncode == 0 and "passed over 1 of the messages" in result.stderr
    assert (other["status"], other["arrived"], other["missing_for_picture"], other["missing"]) == ("waiting", 1, 11, 18)
    [file] = Path("received").iterdir()
    assert (ours["arrived"], ours["whole"]) == (14, False) and file.read_bytes() == tfrdc.join_packets(packets[:12])

    assert join(packets[: 14 + ours["missing"]])[1][picture]["whole"]
    assert join(packets[:12])[1][picture]["status"] == "kept" and file.read_bytes() == tfrdc.join_packets(packets)
    file.write_bytes(b"notes")
    assert_refused(join(packets)[0], "--overwrite")
    assert_refused(join(packets[:3])[0], "no picture has enough packets")


@pytest.mark.slow
def test_compress_replaces_its_own_packets_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(PHOTO[:64, :64]).save("a.png")
    command = ("tfrdc", "compress", "a.png", "--packet_size=100", "--output_dir=outbox", "--skip_existing", "--loss=0")
    assert "outbox/a-*.tfcp: 6 x 100 bytes; any 6 give the file" in run(*command, "--packets=6").stdout
    assert json.loads(run(*command, "--packets=4", "--json").stdout)["replaced"]
    files = sorted(Path("outbox").iterdir())
    assert [(file.name, file.stat().st_size) for file in files] == [(f"a-00{n}.tfcp", 100) for n in range(4)]
    assert tfrdc.decompress(tfrdc.join_packets(map(Path.read_bytes, files))).shape == (64, 64, 3)
    assert "there already" in run(*command, "--packets=4").stdout
    files[2].write_bytes(original := Path("a.png").read_bytes())
    assert "not a packet" in run(*command, "--packets=4").stderr and files[2].read_bytes() == original


@pytest.mark.slow
def test_the_docs_example_runs(tmp_path, monkeypatch):
    (tmp_path / "data").symlink_to(support.ROOT / "data")
    monkeypatch.chdir(tmp_path)
    [example] = re.findall(r"```python\n(.*?)```", (support.ROOT / "docs/links.md").read_text("utf-8"), re.DOTALL)
    exec(example, names := {})
    assert support.psnr(names["pixels"], Image.open("data/samples/coffee.png").convert("RGB")) > 27
