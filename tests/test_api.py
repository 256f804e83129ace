import concurrent.futures
import math

import numpy as np
import pytest
from PIL import Image

import tfrdc
from tests import support
from tfrdc.codec.goal import byte_count


def test_an_array_an_image_a_path_and_bytes_give_the_same_file(photo, tmp_path):
    path = tmp_path / "a.png"
    Image.fromarray(photo).save(path)
    sources = (photo, Image.fromarray(photo), path, str(path), path.read_bytes(), photo.astype(np.uint16) * 257)
    assert len({tfrdc.compress(source, target_rate=1) for source in sources}) == 1


def test_decompress_returns_an_array_that_can_be_changed(photo):
    decoded = tfrdc.decompress(bytearray(tfrdc.compress(photo, target_rate=2)))
    assert (decoded.dtype, decoded.shape, decoded.flags.writeable) == (np.uint8, photo.shape, True)
    assert support.psnr(decoded, photo) > 33


def test_the_model_loads_once(codec):
    assert tfrdc.load_model() is codec is tfrdc.load_model(codec)


def test_threads_share_a_model(photo):
    def round_trip(shift):
        return tfrdc.decompress(tfrdc.compress(np.roll(photo, shift, 1), max_bytes=3000)).tobytes()

    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        assert list(pool.map(round_trip, range(4))) == list(map(round_trip, range(4)))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"target_rate": 0}, "target_rate must be a number above 0"),
        ({"target_rate": math.nan}, "target_rate must be"),
        ({"target_rate": math.inf}, "target_rate must be"),
        ({"target_rate": "0.5"}, "target_rate must be"),
        ({"max_bytes": 100.5}, "whole number"),
        ({"max_bytes": "100kb/s"}, "a size such as"),
        ({"max_bytes": "0kB"}, "above 0"),
        ({"max_bytes": True}, "whole number"),
        ({"target_psnr": 30, "lmbda": 0.1}, "cannot be given together"),
        ({"target_quality": 101}, "from -100 to 100"),
        ({"regions": [1, 2, 3, 4]}, "four whole numbers"),
        ({"regions": [(1, 2, 0, 4)]}, "W and H above 0"),
        ({"regions": [(300, 0, 9, 9)]}, "lies outside its 208x144 pixels"),
        ({"region_boost": 4}, "needs a region"),
        ({"region_mask": np.zeros((50, 50), np.uint8)}, "another shape"),
        ({"resize": "800"}, "a width and a height"),
        ({"max_bytes": 900, "single_pass": True}, "skips the search"),
        ({"effort": "most"}, "effort must be 'default' or 'medium' or 'high'"),
        ({"lmbda": 1e9}, "must be from"),
        ({"max_pixels": 100}, "over the limit of 100"),
        ({"max_pixels": None}, "max_pixels must be"),
        ({"model": 3}, "not int"),
        ({"model": "nowhere"}, "nowhere: no such folder"),
    ],
)
def test_a_bad_request_is_an_error(photo, options, words):
    with pytest.raises(tfrdc.Error, match=words):
        tfrdc.compress(photo, **options)


@pytest.mark.parametrize("data", ["a.tfci", None, 7])
def test_decompress_takes_bytes_only(data):
    with pytest.raises(tfrdc.Error, match="expected the bytes"):
        tfrdc.decompress(data)


def test_numpy_numbers_and_huge_budgets_are_taken(photo):
    assert len(tfrdc.compress(photo, max_bytes=np.int64(1500), target_rate=np.float32(3))) in range(1480, 1501)
    assert tfrdc.compress(photo, max_bytes=10**400) == tfrdc.compress(photo, target_rate=1e300)


@pytest.mark.parametrize(
    ("text", "size"),
    [
        *[(text, 100_000) for text in ("100000", "100_000", "100kB", "100KB", "100k", "100 kB", "0.1M", "100000B")],
        *[("1.5MB", 1_500_000), ("64KiB", 65_536), ("1MiB", 2**20), ("1.001k", 1001), ("010", 10)],
    ],
)
def test_a_size_may_have_a_unit(text, size):
    assert byte_count(text) == size


def test_a_file_that_is_larger_than_its_input_gets_a_note(photo):
    jpeg = support.encoded(photo, "JPEG", quality=10)
    with pytest.warns(UserWarning, match=f"larger than its input, which has {len(jpeg)} bytes"):
        assert 3960 <= len(tfrdc.compress(jpeg, max_bytes="4kB")) <= 4000
