import numpy as np
import pytest
import tensorflow as tf

import tfrdc
from tests import support
from tfrdc.codec import planes, tiles


@pytest.mark.parametrize("size", [(1, 1), (1024, 1025), (2100, 3000)])
def test_tiles_cover_the_image_once(size):
    blocks = tiles.blocks(tf.constant(size)).numpy()
    numbers = tf.reshape(tf.range(int(blocks.prod())), [*blocks, 1])

    def piece(index):
        window, core = tiles.tile(tf.constant(size), index, 4)
        return tiles.cut(tiles.cut(numbers, window), core)

    assert np.array_equal(tiles.mosaic(tf.constant(size), piece, tf.int32), numbers)


@pytest.mark.parametrize("size", [(48, 1200), (1200, 48)])
def test_there_are_no_seams(stored, codec, size):
    """Both transforms give, tile by tile, what they give on the whole image."""
    pixels, size, setting = support.photo(*size), tf.constant(size), tf.constant(22000)
    control, reach = codec.planes.control, stored.model.reach
    plane = codec.planes.prepare(tf.constant(pixels), planes.silent)
    latent = tiles.mosaic(
        size, lambda i: tiles.cut(plane.windows.read(i)[0], tiles.tile(size, i, reach).core), tf.float32
    )
    assert np.allclose(latent, stored.model.analyse(np.float32(pixels[None]))[0], atol=2e-3)
    streams = codec.planes.encode(plane, setting, planes.silent)
    assert len(streams) == 2
    latent = tiles.mosaic(
        size, lambda i: control.decode(streams[i], tiles.tile(size, i, 0).core[2:], setting)[0][0], tf.float32
    )
    whole = np.clip(control.synthesise(latent[None], setting)[0], 0, 255)
    assert np.abs(codec.planes.decode(streams, size, setting, False, planes.silent).numpy() - whole).max() < 0.51


def test_a_tiled_image_has_one_budget():
    photo = support.photo(1030, 1100)
    pixels = np.dstack([photo, support.photo(1030, 1100, "astronaut.png")[..., 0]])
    data = tfrdc.compress(pixels, max_bytes=60_000)
    assert 59_400 <= len(data) <= 60_000
    assert support.psnr(tfrdc.decompress(data), pixels) > 33
