"""`compact2`: `compact` with a deeper analysis, a wider synthesis and another entropy model."""

from __future__ import annotations

import numpy as np
import tensorflow as tf

from tfrdc.models import base, weights
from tfrdc.models.compact import transforms
from tfrdc.models.compact.entropy import context_model
from tfrdc.models.compact.entropy.context_v2 import HINTS, EntropyV2
from tfrdc.models.compact.model import Compact

# The synthesis has this many more channels than the analysis, at each resolution. Its blocks can pass features to each
# other in them, without changing the picture.
_SPARE_FINE, _SPARE_MIDDLE = 16, 32
_HINT_SIZE = 0.03  # At level 0. The hints are scaled with the quantization step, as the quantization error is.
_NEW_OUTPUT_SHARE, _NEW_GAMMA_ROOT = 0.3, 1e-3


def _widened(old: np.ndarray, shape: tuple[int, ...], positions: int, rng: np.random.Generator) -> np.ndarray:
    """A kernel with more inputs, which are zero-initialised, and more outputs, which start with small weights.

    Its outputs are the channels of so many `positions` of a finer resolution.
    """
    old = old.reshape(*old.shape[:3], positions, -1)
    new = rng.normal(0, _NEW_OUTPUT_SHARE * old.std(), (*shape[:3], positions, shape[3] // positions))
    new[..., : old.shape[-1]] = 0
    new[:, :, : old.shape[2], :, : old.shape[-1]] = old
    return new.reshape(shape)


class Compact2(Compact):
    """This project's second design, which builds on the same papers as `Compact`.

    It is initialised from a trained `compact` model. All new parts of its transforms are zero-initialised, so at first
    they compute what their parent's did. The entropy model is trained afresh.
    """

    architecture = "compact2"
    # Where a layer's inputs are all positive and have no eigenbasis, its weights move in step and its ReLUs die.
    longest_rotated_side = 800
    _has_shapes = True
    _more_analysis_blocks, _smooths_regions = (1, 2), False

    @property
    def decoded_channels(self) -> int:
        return self.latent_channels + HINTS

    def _parts(self, channels: int) -> tuple[transforms.Analysis, transforms.Synthesis, context_model.EntropyModel]:
        first, second, third = layout = transforms.stages(channels)
        fine, middle = first.coarse + _SPARE_FINE, second.coarse + _SPARE_MIDDLE
        wider = (
            first._replace(coarse=fine, lapped_coarse=fine),
            second._replace(fine=fine, coarse=middle),
            third._replace(fine=middle, coarse=channels + HINTS),
        )
        synthesis = transforms.Synthesis(wider, scaled=True, limited=True, smooth=self._smooths_regions)
        return transforms.Analysis(layout, self._more_analysis_blocks), synthesis, EntropyV2(channels)

    def start_as_pca(self, patches: tf.Tensor, lmbda: float) -> None:
        parent = Compact(self.latent_channels)
        parent.start_as_pca(patches, lmbda)
        self.grow_from(parent)

    def grow_from(self, parent: base.Model) -> None:
        self._randomise()
        own, rng = weights.named_variables(self), np.random.default_rng(0)
        for name, old in weights.to_arrays(parent).items():
            in_context_model = name.startswith("entropy/") and not name.startswith("entropy/gain/")
            if name not in own or (in_context_model and not isinstance(parent, Compact2)):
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
