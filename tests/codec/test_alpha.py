import numpy as np
import pytest
from PIL import Image

import tfrdc
from tests import support
from tfrdc.codec import inspection
from tfrdc.metrics import ssimulacra2

ROWS, COLUMNS = np.indices((240, 320))
DISC = np.uint8(np.clip(100.5 - np.hypot(ROWS - 120, COLUMNS - 160), 0, 1) * 255)
PHOTO = support.photo(240, 320)


def round_trip(colour, alpha, budget):
    data = tfrdc.compress(Image.fromarray(np.dstack([colour, alpha])), max_bytes=budget)
    assert 0.99 * budget <= len(data) <= budget
    decoded = tfrdc.decompress(data)
    return inspection.inspect(data).alpha, decoded[..., :-1], decoded[..., -1]


@pytest.mark.parametrize("colour", [PHOTO, PHOTO[..., :1]], ids=["RGB", "grey"])
@pytest.mark.parametrize(
    ("alpha", "budget"), [(DISC, 16_000), (DISC // 255 * 255, 4800), (np.uint8(ROWS), 4800)], ids=range(3)
)
def test_a_cheap_alpha_is_exact(colour, alpha, budget):
    kind, decoded, decoded_alpha = round_trip(colour, alpha, budget)
    assert kind == "exact" and np.array_equal(decoded_alpha, alpha)
    assert decoded.shape == colour.shape and support.psnr(decoded[alpha > 0], colour[alpha > 0]) > 26


def test_an_opaque_alpha_costs_nothing():
    kind, decoded, alpha = round_trip(PHOTO, np.full_like(DISC, 255), 4800)
    assert kind == "opaque" and alpha.min() == 255
    assert np.array_equal(decoded, tfrdc.decompress(tfrdc.compress(PHOTO, max_bytes=4800)))


@pytest.mark.parametrize(
    "alpha",
    [
        support.photo(240, 320, "astronaut.png")[..., 1] | 1,
        np.random.default_rng(0).integers(1, 256, size=DISC.shape, dtype=np.uint8),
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


@pytest.mark.parametrize("colours", [1, 3])
@pytest.mark.parametrize("goal", [{"max_bytes": 3000}, {"max_bytes": 300}, {"max_bytes": "1MB"}, {"target_psnr": 30}])
def test_the_file_does_not_depend_on_hidden_colour(colours, goal):
    noise = np.random.default_rng(0).integers(256, size=PHOTO.shape, dtype=np.uint8)
    images = (np.dstack([np.where(DISC[..., None], PHOTO, hidden)[..., :colours], DISC]) for hidden in (PHOTO, noise))
    first, second = (tfrdc.compress(Image.fromarray(image), **goal) for image in images)
    assert first == second


def test_a_cut_out_spends_its_bytes_on_what_is_seen():
    mask, seen = DISC // 255 * 255, DISC == 255
    _, decoded, _ = round_trip(PHOTO, mask, 4000)
    assert support.psnr(decoded[seen], PHOTO[seen]) > 1.5 + support.psnr(
        tfrdc.decompress(tfrdc.compress(PHOTO, max_bytes=4000))[seen], PHOTO[seen]
    )
    assert support.psnr(decoded[~seen], PHOTO[~seen]) < 15


def on(pixels, background):
    image = Image.fromarray(pixels).convert("RGBA")
    return np.asarray(Image.alpha_composite(Image.new("RGBA", image.size, background), image))[..., :3]


SMALL = support.photo(96, 96)
RAGGED = np.uint8(np.random.default_rng(0).random((96, 96)) < np.linspace(-0.5, 1.5, 96)) * 255
SEEN = {
    "ragged": np.dstack([SMALL, RAGGED]),
    "grey": np.dstack([SMALL[..., 0], RAGGED]),
    "veil": np.dstack([SMALL, support.photo(96, 96, "astronaut.png")[..., 1] | 1]),
}


@pytest.mark.parametrize("name", SEEN)
def test_a_floor_holds_for_what_is_seen_on_light_and_dark_backgrounds(name):
    pixels = SEEN[name]

    def worst(score, **goal):
        data = tfrdc.compress(pixels, **goal)
        assert inspection.inspect(data).alpha == ("lossy" if name == "veil" else "exact")
        decoded = tfrdc.decompress(data)
        return min(score(on(pixels, each), on(decoded, each)) for each in ("white", "#e6e6e6", "#1a1a1a", "black"))

    assert 80 <= worst(ssimulacra2.score, target_quality=80) < 81
    clear_margin = -10 * np.log10(np.mean(pixels[..., -1] > 0))
    assert 33 <= worst(support.psnr, target_psnr=33) - clear_margin < 33.2


def test_a_side_that_is_too_long_for_alpha_is_refused_for_that():
    with pytest.raises(tfrdc.Error, match="over 1000000 pixels cannot have transparency"):
        tfrdc.compress(np.full((1, 1_000_001, 2), 9, np.uint8), max_bytes=1000)


def test_a_wholly_clear_picture_is_tiny():
    data = tfrdc.compress(np.dstack([PHOTO, 0 * DISC]), max_bytes=4800)
    assert len(data) < 400 and not tfrdc.decompress(data).any()
