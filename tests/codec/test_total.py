import re

import numpy as np
import pytest
from PIL import Image

import tfrdc
from tests import support
from tests.codec.test_palettes import SCREEN
from tfrdc.bitstream import container, methods

NAMES = ("astronaut.png", "rocket.jpg", "coffee.png", "chelsea.png")
PHOTOS = [support.photo(128, 160 + 16 * number, name) for number, name in enumerate(NAMES)]


def test_the_total_is_filled_at_about_one_lambda():
    files = tfrdc.compress_all(iter(PHOTOS), total_bytes="10kB")
    assert 9900 <= sum(map(len, files)) <= 10_000 and len(files[0]) > 1.5 * len(files[1])
    assert [tfrdc.decompress(data).shape for data in files] == [photo.shape for photo in PHOTOS]
    assert np.ptp([container.read(data)[0].setting for data in files]) < 2048


@pytest.mark.parametrize("place", [0, 4])
def test_what_a_cap_or_an_exact_file_leaves_goes_to_the_others(place):
    images = [*PHOTOS[:place], support.page(40, 100), *PHOTOS[place:]]
    files = tfrdc.compress_all(images, total_bytes=10_000, max_bytes=2700)
    assert 9900 <= sum(map(len, files)) <= 10_000 and max(map(len, files)) <= 2700
    assert np.array_equal(tfrdc.decompress(files[place]), images[place])


def test_what_a_palette_leaves_is_shared_whatever_the_order():
    images = [SCREEN, *PHOTOS[:3]]
    files = tfrdc.compress_all(images, total_bytes=14_000)
    assert tfrdc.compress_all(images[::-1], total_bytes=14_000) == files[::-1]
    headers = [container.read(data)[0] for data in files]
    assert headers[0].method == methods.PALETTE and 13_860 <= sum(map(len, files)) <= 14_000
    assert np.ptp([header.setting for header in headers[1:]]) < 2048


def test_a_refusal_names_a_total_that_works():
    images = [*PHOTOS[:2], np.dstack([PHOTOS[2], PHOTOS[2][..., 0]])]
    with pytest.raises(tfrdc.Error, match="a total of 100 bytes is too small") as refusal:
        tfrdc.compress_all(images, total_bytes=100)
    least = int(re.search(r"take (\d+) bytes", str(refusal.value))[1])
    assert sum(map(len, tfrdc.compress_all(images, total_bytes=least))) <= least


def test_a_bad_image_is_named_and_no_images_give_no_files():
    with pytest.raises(tfrdc.Error, match="image 1: not an image"):
        tfrdc.compress_all([PHOTOS[0], b"text"], total_bytes=5000)
    assert tfrdc.compress_all([], total_bytes=1) == []


def test_the_command_refuses_before_writing_and_resumes_within_the_total(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "bad.png").write_text("text")
    for number, photo in enumerate(PHOTOS):
        Image.fromarray(photo).save(tmp_path / "in" / f"{number}.png")
    command = ("tfrdc", "compress", "in", "--output_dir=out", "--skip_existing")
    support.assert_refused(support.run(*command, "--total_bytes=100", cwd=tmp_path), "too small")
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "2.tfci").write_bytes(tfrdc.compress(PHOTOS[2], max_bytes=4000))
    result = support.run(*command, "--total_bytes=9kB", cwd=tmp_path)
    assert result.returncode == 1 and "bad.png: not an image" in result.stderr and "Wrote 3 files" in result.stderr
    assert 8910 <= sum(path.stat().st_size for path in (tmp_path / "out").iterdir()) <= 9000
