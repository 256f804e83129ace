"""Fits the R-λ and D-λ models to a trained baseline's real files, so that its searches start near their end."""

from __future__ import annotations

import dataclasses
from pathlib import Path

import numpy as np
import tensorflow as tf

from tfrdc.codec import encoder, loading, tracing
from tfrdc.codec.codec import Codec
from tfrdc.codec.planes import silent
from tfrdc.formats import picture
from tfrdc.models import folder
from tfrdc.rate_control import rate_model
from tfrdc.rate_control.fixed_rate import FixedRateControl
from tfrdc.rate_control.rate_model import RateModel
from tfrdc.training.images import Images

_IMAGES, _SIDE, _POINTS = 12, 512, 5
_SCALED_RANGE = 1 / 16  # Input scaling is fitted from this share of the model's λ upwards: s from 1/4 to 1.
_NO_BUDGET = 2**30


def measure(codec: Codec, images: list[np.ndarray], settings: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The mean rate of the files' streams, and the mean squared error, at each setting."""
    writer, figures = encoder.Encoder(codec.name, codec.planes, silent), []
    with tracing.expecting(len(images) * len(settings)):
        for pixels in images:
            original = picture.Picture(pixels)
            job = writer.prepare(tf.constant(pixels), tf.constant(b""), tf.constant(_NO_BUDGET), tf.constant(True))
            for setting in settings:
                data = writer.write(job, tf.constant(setting)).numpy()
                rate = 8 * max(len(data) - int(job.overhead), 1) / pixels[..., 0].size
                figures.append((rate, 255**2 / 10 ** (min(picture.psnr(original, codec.decode(data)), 99) / 10)))
    rates, errors = np.reshape(figures, (len(images), len(settings), 2)).mean(0).T
    return rates, errors


def calibrate(path: Path, images: Images) -> list[str]:
    """Stores the R-λ model in the folder, and describes both fits. Does nothing for `compact` or a target rate."""
    codec = loading.load(path)
    control, lmbda = codec.planes.control, codec.purpose.lmbda
    if not isinstance(control, FixedRateControl) or codec.purpose.target_rate is not None:
        return []
    low, high = (lmbda * _SCALED_RANGE, lmbda) if lmbda else (control.model.plug_in.low, control.model.plug_in.high)
    lmbdas, sample = np.geomspace(low, high, _POINTS), images.sample(_IMAGES, _SIDE)
    places = [float(control.place_of(tf.constant(each, tf.float32))) for each in lmbdas]
    rates, errors = measure(codec, sample, [min(max(round(place), 0), control.highest) for place in places])
    lines = [f"Fitted to {len(sample)} images at {_POINTS} values of λ, from {rates[0]:.3f} to {rates[-1]:.3f} bpp:"]
    for name, curve, measured in (("R-λ", RateModel.rate, rates), ("D-λ", RateModel.distortion, errors)):
        model = rate_model.fit(curve, lmbdas, measured)
        misfit = rate_model.misfit(model, curve, lmbdas, measured)
        lines.append(f"  {name} model: α {model.alpha:.4g}, β {model.beta:.4g}, off by {misfit:.1%}")
        if curve is RateModel.rate:
            folder.describe(path, control.model, dataclasses.replace(codec.purpose, rate_model=model))
    return lines
