import numpy as np
import pytest
from PIL import Image

import tfrdc
from tests import support
from tfrdc.codec import inspection

ROWS, COLUMNS = np.indices((240, 320))
DISC = np.uint8(np.clip(100.5 - np.hypot(ROWS - 120, COLUMNS - 160), 0, 1) * 255)
PHOTO = support.photo(240, 320)


def round_trip(colour, alpha, budget):
    data = tfrdc.compress(Image.fromarray(np.dstack([colour, alpha])), max_bytes=budget)
    assert 0.99 * budget <= len(data) <= budget
    decoded = tfrdc.decompress(data)
    return inspection.inspect(data).alpha, decoded[..., :-1], decoded[..., -1]


@pytest.mark.parametrize("colour", [PHOTO, PHOTO[..., :1]], ids=["RGB", "grey"])
@pytest.mark.parametrize("alpha", [DISC, DISC // 255 * 255, np.uint8(ROWS), 0 * DISC], ids=range(4))
def test_a_cheap_alpha_is_exact(colour, alpha):
    kind, decoded, decoded_alpha = round_trip(colour, alpha, 4800)
    assert kind == "exact" and np.array_equal(decoded_alpha, alpha)
    assert decoded.shape == colour.shape and support.psnr(decoded, colour) > 26


def test_an_opaque_alpha_costs_nothing():
    kind, decoded, alpha = round_trip(PHOTO, np.full_like(DISC, 255), 4800)
    assert kind == "opaque" and alpha.min() == 255
    assert np.array_equal(decoded, tfrdc.decompress(tfrdc.compress(PHOTO, max_bytes=4800)))


@pytest.mark.parametrize(
    "alpha",
    [
        support.photo(240, 320, "astronaut.png")[..., 1],
        np.random.default_rng(0).integers(256, size=DISC.shape, dtype=np.uint8),
    ],
    ids=["photo", "noise"],
)
def test_a_costly_alpha_leaves_the_colour_most_of_the_budget(alpha):
    with pytest.warns(UserWarning, match="alpha channel is coded with loss"):
        kind, decoded, decoded_alpha = round_trip(PHOTO, alpha, 9600)
    assert kind == "lossy" and support.psnr(decoded_alpha, alpha) > support.psnr(alpha.mean(), alpha)
    assert support.psnr(decoded, PHOTO) > support.psnr(tfrdc.decompress(tfrdc.compress(PHOTO, max_bytes=5300)), PHOTO)


def test_a_plain_colour_leaves_the_budget_to_the_alpha():
    _, _, alpha = round_trip(np.zeros_like(PHOTO), PHOTO[..., 1], 12_000)
    assert support.psnr(alpha, PHOTO[..., 1]) > 32


def test_a_mask_that_does_not_fit_is_still_clear_and_solid():
    data = tfrdc.compress(np.dstack([PHOTO, DISC]), max_bytes=1500)
    alpha = tfrdc.decompress(data)[..., 3]
    assert inspection.inspect(data).alpha == "lossy"
    assert np.mean(alpha == DISC) > 0.8
