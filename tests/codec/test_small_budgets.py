import numpy as np
import pytest
from PIL import Image

import tfrdc
from tests import support
from tfrdc.codec import inspection
from tfrdc.codec.fitting.budget import fit
from tfrdc.codec.fitting.draft import Draft
from tfrdc.codec.goal import Goal
from tfrdc.codec.planes.lossy_plane import no_progress
from tfrdc.images.picture import Picture

PHOTO = support.photo(389, 515, "astronaut.png")


@pytest.mark.parametrize("budget", [120, 222, 500, 1000])
def test_it_is_as_good_as_shrinking_by_hand(codec, budget):
    data = tfrdc.compress(PHOTO, max_bytes=budget)
    assert budget - 20 <= len(data) <= budget
    by_hand = []
    for factor in (1, 2, 4):
        small = Image.fromarray(PHOTO).resize((515 // factor, 389 // factor), Image.Resampling.LANCZOS)
        found = fit(codec.engine, Picture(np.asarray(small)), budget, no_progress)
        if found.meets_bound:
            decoded = Image.fromarray(tfrdc.decompress(found.file.data))
            by_hand.append(support.psnr(decoded.resize((515, 389), Image.Resampling.LANCZOS), PHOTO))
    assert by_hand, "no size fits by hand, so there is nothing to compare with"
    assert support.psnr(tfrdc.decompress(data), PHOTO) > max(by_hand) - 0.05


@pytest.mark.parametrize("channels", [1, 3, 4])
def test_a_shrunk_picture_comes_back_at_full_size(channels):
    pixels = np.dstack([PHOTO, PHOTO[::-1, :, 1] | 1])[..., :channels]
    data = tfrdc.compress(pixels, max_bytes=200)
    decoded = np.atleast_3d(tfrdc.decompress(data))
    assert "of the size" in inspection.inspect(data).setting and decoded.shape == pixels.shape
    assert support.psnr(decoded, pixels) > support.psnr(pixels.mean(), pixels) + 3


def test_the_probes_at_every_size_are_counted(codec, monkeypatch):
    write, halvings = Draft.write, []
    monkeypatch.setattr(
        Draft, "write", lambda self, *given: halvings.append(self.header.halvings) or write(self, *given)
    )
    assert codec.encode(Picture(PHOTO), Goal(max_bytes=500)).probes == len(halvings) and len(set(halvings)) > 1


@pytest.mark.parametrize("tune", ["perceptual", "psnr"])
def test_a_sharp_photo_at_an_ordinary_low_rate_takes_one_search(codec, tune):
    assert codec.encode(Picture(PHOTO), Goal(target_rate=0.15, tune=tune)).probes <= 3
