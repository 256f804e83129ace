"""`compact2`: `compact` with a deeper analysis, a wider synthesis and another entropy model."""

from __future__ import annotations

import numpy as np
import tensorflow as tf

from tfrdc.models import base, weights
from tfrdc.models.compact import entropy, transforms
from tfrdc.models.compact.entropy_v2 import HINTS, EntropyV2
from tfrdc.models.compact.model import Compact

# The channels that the synthesis has beyond the picture's own, at each resolution. Its blocks pass on what they have
# found in these, without changing the picture.
_SPARE_FINE, _SPARE_MIDDLE = 16, 32
_HINT_SIZE = 0.03  # At level 0. The hints follow the quantization step, as the errors that they speak of do.
_NEW_OUTPUT_SHARE, _NEW_GAMMA_ROOT = 0.3, 1e-3


def _widened(old: np.ndarray, shape: tuple[int, ...], positions: int, rng: np.random.Generator) -> np.ndarray:
    """A kernel with more inputs, which start unheard, and more outputs, which start small.

    Its outputs are the channels of so many `positions` of a finer resolution.
    """
    old = old.reshape(*old.shape[:3], positions, -1)
    new = rng.normal(0, _NEW_OUTPUT_SHARE * old.std(), (*shape[:3], positions, shape[3] // positions))
    new[..., : old.shape[-1]] = 0
    new[:, :, : old.shape[2], :, : old.shape[-1]] = old
    return new.reshape(shape)


class Compact2(Compact):
    """It starts from a `compact` model, whose transforms it computes until it has learned better."""

    architecture = "compact2"
    # Where a layer's inputs are all positive and have no eigenbasis, its weights move in step and its ReLUs die.
    longest_rotated_side = 800
    _has_shapes = True

    @property
    def decoded_channels(self) -> int:
        return self.latent_channels + HINTS

    def _parts(self, channels: int) -> tuple[transforms.Analysis, transforms.Synthesis, entropy.EntropyModel]:
        first, second, third = layout = transforms.stages(channels)
        fine, middle = first.coarse + _SPARE_FINE, second.coarse + _SPARE_MIDDLE
        wider = (
            first._replace(coarse=fine, lapped_coarse=fine),
            second._replace(fine=fine, coarse=middle),
            third._replace(fine=middle, coarse=channels + HINTS),
        )
        synthesis = transforms.Synthesis(wider, scaled=True, limited=True)
        return transforms.Analysis(layout, deep=True), synthesis, EntropyV2(channels)

    def start_as_pca(self, patches: tf.Tensor, lmbda: float) -> None:
        parent = Compact(self.latent_channels)
        parent.start_as_pca(patches, lmbda)
        self.grow_from(parent)

    def grow_from(self, parent: base.Model) -> None:
        self._randomise()
        own, rng = weights.named_variables(self), np.random.default_rng(0)
        for name, old in weights.to_arrays(parent).items():
            if name not in own or (name.startswith("entropy/") and not name.startswith("entropy/gain/")):
                continue
            new = own[name].numpy()
            if old.ndim == 4 and old.shape != new.shape:
                new = _widened(old, new.shape, 4 if "/within/" in name else 1, rng)
            else:
                new = np.full_like(new, _NEW_GAMMA_ROOT) if "gamma" in name else new
                new[tuple(map(slice, old.shape))] = old
            own[name].assign(np.float32(new))

    def _sizes(self, level: tf.Tensor) -> tf.Tensor:
        hints = tf.fill([HINTS], _HINT_SIZE) * 2 ** (-2 * level)
        return tf.concat([self.spread + tf.zeros_like(level), hints], -1)
