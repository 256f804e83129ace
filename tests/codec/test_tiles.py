import numpy as np
import pytest

import tfrdc
from tests import support
from tfrdc.codec.planes import lossy_plane, tiles
from tfrdc.engine import BLOCK, Rectangle


@pytest.mark.parametrize("size", [(1, 1), (1024, 1025), (2100, 3000)])
def test_tiles_cover_the_image_once(size):
    covered, cover = np.zeros([-(-side // BLOCK) for side in size]), tiles.cover(*size, 4)
    for tile in cover:
        tile.core.of(tile.window.of(covered))[...] += 1
    assert np.all(covered == 1) and len(cover) == tiles.count(*size)


@pytest.mark.parametrize("reach", [0, 5])
@pytest.mark.parametrize("size", [(1, 1), (1024, 1025), (1025, 16), (2100, 3000)])
def test_so_do_the_pieces_and_each_sees_only_what_is_decoded(size, reach):
    covered, bands = np.zeros([-(-side // BLOCK) for side in size]), tiles.bands(*size, reach)
    for row, band in enumerate(bands, 1):
        for piece in band:
            piece.core.of(piece.window.of(covered[: row * tiles.TILE]))[...] += 1
            assert piece.window.top + piece.window.rows == min(row * tiles.TILE, len(covered))
    assert np.all(covered == 1)


@pytest.mark.parametrize("size", [(48, 1200), (3200, 32), (1056, 1056)])
def test_there_are_no_seams(codec, size):
    """Both transforms give, tile by tile, what they give on the whole image."""
    pixels, engine, setting = support.photo(*size), codec.engine, 22000
    whole = Rectangle(0, 0, size[0] // BLOCK, size[1] // BLOCK)
    analysed = engine.prepare(pixels, whole)[0][0]
    streams, latent = lossy_plane.LossyPlane(engine, pixels).encode(setting), None
    for tile, stream in zip(tiles.cover(*size, engine.reach), streams):
        own = engine.prepare(np.ascontiguousarray(tile.window.times(BLOCK).of(pixels)), tile.core)[0][0]
        assert np.allclose(own, tile.place.of(analysed), atol=2e-3)
        decoded = engine.decode(stream, tile.place.rows, tile.place.columns, setting)
        latent = np.empty((*analysed.shape[:2], decoded.shape[2]), np.float32) if latent is None else latent
        tile.place.of(latent)[...] = decoded
    lossy_plane.decode(engine, streams, setting, pixels, lossy_plane.no_progress)
    at_once = engine.synthesise(latent, whole, setting)
    assert len(streams) > 1 and np.abs(pixels - np.clip(at_once, 0, 255)).max() < 0.51


def test_a_tiled_image_has_one_budget():
    photo = support.photo(1030, 1100)
    pixels = np.dstack([photo, support.photo(1030, 1100, "astronaut.png")[..., 0] | 1])
    data = tfrdc.compress(pixels, max_bytes=60_000)
    assert 59_400 <= len(data) <= 60_000
    assert support.psnr(tfrdc.decompress(data), pixels) > 33
