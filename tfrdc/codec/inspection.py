"""What a file says about itself, without a model."""

from __future__ import annotations

import dataclasses

import tensorflow as tf

from tfrdc import errors
from tfrdc.codec import layout, lossless
from tfrdc.formats import container, metadata, script_files
from tfrdc.models import anchors
from tfrdc.rate_control import gain, input_scaling, interpolation

_ALPHA = {
    container.NO_ALPHA: "none",
    container.OPAQUE: "opaque",
    container.EXACT_ALPHA: "exact",
    container.LOSSY_ALPHA: "lossy",
}


@dataclasses.dataclass(frozen=True)
class Inspection:
    """A checked file's header and metadata. `mode` is Pillow's."""

    version: int
    model: str
    width: int
    height: int
    mode: str
    alpha: str
    setting: str
    icc_profile: bytes
    exif: bytes


def _describe(method: int, setting: int) -> str:
    if method == lossless.METHOD:
        return "none (kept exactly)"
    if method == gain.Gain.method and setting <= gain.Gain.highest:
        return f"{setting} (lambda {gain.lmbda_of(setting):.4g})"
    if method == input_scaling.InputScaling.method:
        return f"{setting} (input scale {float(input_scaling.scale_of(tf.constant(setting))):.4g})"
    if method == interpolation.Interpolation.method:
        return f"{setting} (weights mixed at anchor {setting / anchors.STEPS:.3f})"
    if method == input_scaling.MASKED:
        return f"{setting} (ModNet's mask)"
    return f"{setting} (method {method})"


def inspect(data: bytes) -> Inspection:
    """Refuses a file that is damaged, foreign or of a later format."""
    if script_files.read(data) is not None:
        raise errors.Error(script_files.NEEDS_ITS_MODEL)
    header, body = container.read(tf.constant(data))
    mode = ("L" if header.grey else "RGB") + ("A" if header.alpha else "")
    return Inspection(
        container.VERSION,
        header.model.numpy().decode(),
        int(header.width),
        int(header.height),
        mode,
        _ALPHA[int(header.alpha)],
        _describe(int(header.method), int(header.setting)),
        *metadata.unpack(layout.read(header, body).metadata.numpy()),
    )
