"""Checks that exported graphs compute what the Keras model does, by coding a small tile with both."""

from __future__ import annotations

import numpy as np
import tensorflow as tf

from tfrdc import errors
from tfrdc.bitstream import methods
from tfrdc.engine import BLOCK, Engine, Rectangle
from tfrdc.images import reading
from tfrdc.metrics.ssim import SIDE_FOR_ALL_SCALES
from tfrdc.models import distortions
from tfrdc.models.stored import StoredModel
from tfrdc.runtime import graphs, strips
from tfrdc.runtime.onnx_engine import RuntimeEngine
from tfrdc.zoo import bundled

_TILE, _PART = Rectangle(0, 0, 4, 7), Rectangle(1, 3, 2, 1)  # In blocks. The runtime can synthesise a part alone.
_CORNER, _LMBDA, _RATE = 200, 0.05, 0.5


def _differ(ours: np.ndarray, theirs: tf.Tensor) -> bool:
    """Float kernels agree to about a millionth of the largest value, and a changed layer moves far more."""
    return ours.shape != theirs.shape or not np.abs(ours - theirs).max() <= 5e-4 * np.abs(theirs).max() + 1e-6


def _first_difference(engine: RuntimeEngine, stored: StoredModel) -> str | None:
    model, coder = stored.model, stored.coder
    pixels = np.ascontiguousarray(_TILE.times(BLOCK).of(reading.read(bundled.samples()[0]).rgb()[_CORNER:, _CORNER:]))
    single = methods.nearest_gain(_LMBDA)
    setting = np.where(np.tri(_TILE.rows, _TILE.columns, 2), single, single - 3 * methods.STEPS_PER_OCTAVE)
    log_lmbda = tf.constant(methods.log_lmbda_of(setting)[None, :, :, None], tf.float32)

    latent, summary = engine.prepare(pixels, _TILE)
    if _differ(latent, model.analyse(tf.cast(pixels[None], tf.float32))):
        return "analysis transform"
    head = model.rate_chooser(tf.constant(latent))
    assert head is not None
    if abs(methods.setting_of(float(head(tf.constant([_RATE]))[0])) - engine.guess(summary, _RATE)) > 20:
        return "rate head"
    # A value at a rounding threshold may go either way, so the two streams need not be the same.
    stream, their_stream = engine.encode(latent, setting, 0.0), coder.encode(tf.constant(latent), log_lmbda).numpy()
    their_decoded, valid = coder.decode(tf.constant(stream), tf.constant(_TILE[2:]), log_lmbda)
    decoded = engine.decode(stream, _TILE.rows, _TILE.columns, setting)
    if not valid or abs(len(stream) - len(their_stream)) > 0.02 * len(stream) + 4 or _differ(decoded, their_decoded[0]):
        return "entropy model"
    if not _same_in_strips(engine, single):
        return "entropy model on several cores"
    for own, theirs, part in ((setting, log_lmbda, _PART), (single, log_lmbda[:, 0, 0, 0], _TILE)):
        image = model.synthesise(tf.constant(decoded[None]), theirs)[0]
        if _differ(engine.synthesise(decoded, part, own), part.times(BLOCK).of(image)):
            return "synthesis transform"
    return None if _same_distortion(engine, stored) else "distortion"


def _same_in_strips(engine: RuntimeEngine, setting: int) -> bool:
    """It is not, if a step of the context model looks further than a strip's margin."""

    def checksum(count: int) -> int:
        size = 2 * strips.FEWEST_ROWS, 2
        return graphs.self_test_checksum(lambda read: engine.reconstruct(read, size, setting, count))

    return checksum(1) == checksum(2)


def _same_distortion(engine: Engine, stored: StoredModel) -> bool:
    """Whether refinement would minimise what training does."""
    if (refiner := engine.refiner()) is None:
        return True
    original = reading.read(bundled.samples()[0]).rgb()[:SIDE_FOR_ALL_SCALES, :SIDE_FOR_ALL_SCALES]
    pair = original, original // 16 * 16 + 8
    theirs = distortions.measure(stored.purpose.distortion)(*(tf.cast(each[None], tf.float32) for each in pair))
    return not _differ(np.array([refiner.distortion(*pair) / SIDE_FOR_ALL_SCALES**2]), theirs)


def check(engine: RuntimeEngine, stored: StoredModel) -> None:
    """Refuses an engine whose results are not those of the Keras model that has the same weights."""
    if (part := _first_difference(engine, stored)) is not None:
        raise errors.Error(f"the export to ONNX does not give Keras's results for the {part}")
