import shutil

import numpy as np
import pytest
from PIL import Image

import tfrdc
from tests import support
from tfrdc.codec import inspection
from tfrdc.zoo import bundled

PHOTO = support.photo(256, 384, "astronaut.png")
REGION, INSIDE = (128, 32, 128, 96), np.s_[32:128, 128:256]


def gain(data, plain, photo=PHOTO, part=INSIDE):
    return support.psnr(tfrdc.decompress(data)[part], photo[part]) - support.psnr(
        tfrdc.decompress(plain)[part], photo[part]
    )


@pytest.mark.parametrize("model", bundled.MODELS)
def test_a_region_gains_within_the_same_ceiling(model):
    plain, data = (tfrdc.compress(PHOTO, max_bytes=4000, model=model, regions=given) for given in (None, [REGION]))
    assert 3960 <= len(data) <= 4000 and inspection.inspect(data).regions and not inspection.inspect(plain).regions
    assert gain(data, plain) > 3.5 and -2.5 < gain(data, plain, part=np.s_[160:]) < 0


def test_a_larger_boost_gains_more():
    files = [tfrdc.compress(PHOTO, max_bytes=4000, regions=[REGION], region_boost=boost) for boost in (64, 4)]
    assert gain(*files) > 2


def test_a_mask_of_any_size_or_type_is_the_same_as_its_rectangles():
    mask = np.zeros((256, 384), bool)
    mask[INSIDE] = True
    on_clear = np.dstack([np.full_like(PHOTO, 255), mask * np.uint8(255)])
    masks = (mask, support.encoded(Image.fromarray(mask[::4, ::4])), on_clear)
    halves = [(128, 32, 64, 96), (192, 32, 64, 96)]
    files = {tfrdc.compress(PHOTO, lmbda=0.003, region_mask=each) for each in masks}
    assert files == {tfrdc.compress(PHOTO, lmbda=0.003, regions=halves)}


def test_coordinates_are_those_of_the_upright_input_before_any_resizing():
    turned = support.encoded(np.ascontiguousarray(np.rot90(PHOTO.repeat(2, 0).repeat(2, 1))), exif=support.exif(6))
    options = {"max_bytes": 4000, "resize": (384, 384)}
    data = tfrdc.compress(turned, regions=[(256, 64, 256, 192)], **options)
    assert gain(data, tfrdc.compress(turned, **options)) > 3


def test_a_region_across_two_tiles_and_off_the_edge():
    strip, part = np.tile(support.photo(80, 300), (1, 4, 1)), np.s_[40:, 1000:1060]
    plain, data = (tfrdc.compress(strip, max_bytes=5000, regions=given) for given in (None, [(1000, 40, 60, 999)]))
    assert gain(data, plain, strip, part) > 3.5


@pytest.mark.slow
def test_a_small_region_of_a_large_photo_is_not_shrunk_away():
    large, part = np.tile(PHOTO, (4, 4, 1)), np.s_[288:384, 512:640]
    plain, data = (tfrdc.compress(large, max_bytes=6000, regions=given) for given in (None, [(512, 288, 128, 96)]))
    assert len(data) <= 6000 and gain(data, plain, large, part) > 3


def test_a_region_that_covers_all_gives_the_ordinary_file():
    with pytest.warns(UserWarning, match="coded without them"):
        assert tfrdc.compress(PHOTO, lmbda=0.003, regions=[(0, 0, 999, 999)]) == tfrdc.compress(PHOTO, lmbda=0.003)


def test_a_folder_of_release_0_2_codes_as_before_and_says_how_to_get_regions(tmp_path):
    older = shutil.copytree(bundled.model("compact-v1"), tmp_path / "older")
    shutil.copy(support.PINNED / "runtime-0.2.0.npz", older / "runtime.npz")
    data = tfrdc.compress(PHOTO, lmbda=0.003, model=older)
    support.assert_alike(tfrdc.decompress(data, model=older), tfrdc.decompress(data))
    with pytest.raises(tfrdc.Error, match="tfrdc convert"):
        tfrdc.compress(PHOTO, model=older, regions=[REGION])
