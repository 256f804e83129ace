import numpy as np
import pytest
from PIL import Image

import tfrdc
from tests import support
from tests.screenshots import BACKGROUND, LAMPS, screenshot
from tfrdc.bitstream import methods
from tfrdc.codec import coded_file
from tfrdc.codec.fitting import palettes
from tfrdc.codec.fitting.original import Original
from tfrdc.images import reading
from tfrdc.metrics import ssimulacra2

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


SCREEN = screenshot()


def method(data):
    return coded_file.read(data).header.method


def test_a_screenshot_gets_a_palette_that_beats_the_model_and_keeps_its_colours():
    with pytest.warns(UserWarning, match=r"reduced to \d+ colours.* of the 4000 bytes"):
        data = tfrdc.compress(SCREEN, max_bytes=4000)
    decoded, learned = map(tfrdc.decompress, (data, tfrdc.compress(SCREEN, max_bytes=4000, progressive=True)))
    assert len(data) <= 4000 and method(data) == methods.PALETTE
    assert support.psnr(decoded, SCREEN) > support.psnr(learned, SCREEN) + 3
    assert np.abs(decoded[0, 0].astype(int) - BACKGROUND).max() <= 1
    assert np.abs(decoded[12, [12, 32, 52]].astype(int) - LAMPS).max() <= 8
    assert "exact" not in methods.describe(method(data), 0)


def test_more_bytes_never_give_a_clearly_worse_screenshot():
    files = [tfrdc.compress(SCREEN, max_bytes=size) for size in range(600, 6000, 600)]
    assert {methods.GAIN, methods.PALETTE} <= set(map(method, files))
    assert np.diff([support.psnr(tfrdc.decompress(data), SCREEN) for data in files]).min() > -0.5


@pytest.mark.parametrize(("name", "value"), [("target_psnr", 36), ("target_quality", 85)])
@pytest.mark.parametrize("ceiling", [None, 5000])
def test_a_floor_is_reached_with_a_palette(name, value, ceiling):
    data = tfrdc.compress(SCREEN, max_bytes=ceiling, **{name: value})
    score = support.psnr if name == "target_psnr" else ssimulacra2.score
    assert method(data) == methods.PALETTE and score(SCREEN, tfrdc.decompress(data)) >= value


def test_a_palette_under_a_ceiling_does_not_pass_for_exact():
    with pytest.warns(UserWarning, match="needs more than the 3000 bytes"):
        assert method(tfrdc.compress(SCREEN, target_psnr=50, max_bytes=3000, effort="medium")) == methods.PALETTE


def test_grey_with_alpha():
    grey = np.array(Image.fromarray(SCREEN).convert("L"))
    alpha = np.full_like(grey, 255)
    alpha[:, 290:] = 0
    data = tfrdc.compress(Image.fromarray(np.dstack([grey, alpha])), max_bytes=4000)
    decoded = tfrdc.decompress(data)
    assert method(data) == methods.PALETTE and len(data) <= 4000
    np.testing.assert_array_equal(decoded[..., 1], alpha)
    assert support.psnr(decoded[:, :290, 0], grey[:, :290]) > 30


def test_no_palette_is_tried_for_a_photo():
    for path in tfrdc.zoo.bundled.samples():
        assert not palettes.may_suit(Original(reading.read(path)))


def test_no_palette_is_tried_for_an_enlarged_photo():
    soft = np.array(Image.fromarray(support.photo(24, 24)).resize((4000, 24), Image.Resampling.BICUBIC))
    assert np.mean((soft[:, 1:] == soft[:, :-1]).all(2)) > 0.6
    assert not palettes.may_suit(Original(reading.read(soft)))
