"""What each symbol of a stream costs, for a model that runs on TensorFlow."""

from __future__ import annotations

import contextlib

import numpy as np
import tensorflow as tf

from tfrdc import errors
from tfrdc.bitstream import methods
from tfrdc.engine import Engine, Setting
from tfrdc.models import weights
from tfrdc.models.compact.entropy.coder import CompactCoder
from tfrdc.rate_control import interpolation
from tfrdc.research import tile_bits
from tfrdc.runtime import graphs
from tfrdc.tensorflow_backend.tensorflow_engine import TensorFlowEngine


def of_tile(engine: Engine, stream: bytes, size: tuple[int, int], setting: Setting) -> tile_bits.TileBits:
    """Takes a stream that the engine has decoded before, and so is whole."""
    assert isinstance(engine, TensorFlowEngine)
    model, coder, tables = engine.stored.model, engine.stored.coder, engine.stored.tables
    if isinstance(compact := coder, CompactCoder):

        def reconstruct(read: tile_bits.Read) -> np.ndarray:
            given = tf.constant(size), tf.constant(graphs.log_lmbda_map(setting))
            with tf.device("/CPU:0"):  # Only there is the arithmetic exact.
                return compact.reconstruct(lambda indexes: tf.constant(read(indexes.numpy())), *given).numpy()[0]

        return tile_bits.of_compact(tables, stream, reconstruct)
    from tfrdc.models.baselines.baseline import BaselineCoder  # Only the baselines need tensorflow-compression.

    latent = engine.decode(stream, *size, setting)
    with contextlib.ExitStack() as stack:
        if engine.setting_range.method == methods.INTERPOLATION:
            position = tf.constant(setting)
            stack.enter_context(weights.Substitution(model)(model.plug_in.mix(position)))
            coder = model.make_coder(interpolation.tables_at(tables, position))
        if not isinstance(coder, BaselineCoder):
            raise errors.Error(f"the model {engine.name} is a SavedModel, which does not show its latent")
        return tile_bits.TileBits(latent, *coder.bits(stream, latent))
