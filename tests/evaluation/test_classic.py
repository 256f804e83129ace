import numpy as np
import pytest

from tests import support
from tfrdc.evaluation import classic
from tfrdc.images.picture import Picture

ALL = classic.choose(classic.defaults())


@pytest.mark.parametrize("codec", ALL, ids=lambda codec: codec.name)
@pytest.mark.parametrize("channels", [1, 3])
def test_the_search_ends_on_both_sides_of_the_budget(codec, channels):
    original = Picture(np.ascontiguousarray(support.photo(96, 128)[..., :channels]))
    search = classic.Search(codec, original)
    within, over, seconds = search.fit(1500)
    assert 1350 < len(within) <= 1500 < len(over) < 1700 and seconds > 0
    decoded = classic.decode(within, original).pixels
    assert decoded.shape == original.pixels.shape and support.psnr(decoded, original.pixels) > 25
    assert search.fit(20).within is None and search.fit(10**6).over is None


def test_jpeg_xl_goes_as_low_as_its_encoder_does():
    pytest.importorskip("pillow_jxl")
    photo = support.photo(96, 128)
    smallest = min(len(support.encoded(photo, "JXL", quality=quality)) for quality in (0, 1, 5))
    assert len(classic.Search(*classic.choose(["jpegxl"]), Picture(photo)).fit(smallest).within) == smallest
    with pytest.raises(RuntimeError):
        support.encoded(photo, "JXL", quality=-1)


def test_jpeg_xl_keeps_its_full_resolution_where_that_fits():
    pytest.importorskip("pillow_jxl")
    photo = support.photo(192, 256, "chelsea.png")
    halved, full = (support.encoded(photo, "JXL", quality=quality) for quality in (18, 19))
    assert len(full) < len(halved)
    assert classic.Search(*classic.choose(["jpegxl"]), Picture(photo)).fit(len(full)).within == full
