"""Fits the R-λ and D-λ models to a trained baseline's real files, so that its searches start near their end."""

from __future__ import annotations

import dataclasses
from pathlib import Path

import numpy as np
import tensorflow as tf

from tfrdc import loading
from tfrdc.codec import decoding
from tfrdc.codec.fitting import budget
from tfrdc.codec.fitting.draft import Draft
from tfrdc.codec.fitting.original import Original
from tfrdc.engine import Engine
from tfrdc.images import picture
from tfrdc.metrics import squared_error
from tfrdc.rate_control import rate_model
from tfrdc.rate_control.fixed_rate import FixedRateControl
from tfrdc.rate_control.rate_model import RateModel
from tfrdc.storage import model_folder
from tfrdc.tensorflow_backend.tensorflow_engine import TensorFlowEngine
from tfrdc.training.data.collection import Images

_IMAGES, _SIDE, _POINTS = 12, 512, 5
_SCALED_RANGE = 1 / 16  # Input scaling is fitted from this share of the model's λ upwards: s from 1/4 to 1.


def measure(engine: Engine, images: list[np.ndarray], settings: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The mean rate of the files' streams, and the mean squared error, at each setting."""
    figures = []
    for original in map(picture.Picture, images):
        draft = Draft(engine, Original(original), budget.LARGEST)
        for file in map(draft.write, settings):
            error = squared_error.mean_squared_error(original, decoding.decode(engine, file))
            figures.append((draft.colour.rate_of(file.size - draft.overhead), max(error, 1e-5)))
    rates, errors = np.reshape(figures, (len(images), len(settings), 2)).mean(0).T
    return rates, errors


def calibrate(path: Path, images: Images) -> list[str]:
    """Stores the R-λ model in the folder, and describes both fits. Does nothing for `compact` or a target rate."""
    engine = loading.load(path).engine
    control, lmbda = engine.control if isinstance(engine, TensorFlowEngine) else None, engine.purpose.lmbda
    if not isinstance(control, FixedRateControl) or engine.purpose.target_rate is not None:
        return []
    low, high = (lmbda * _SCALED_RANGE, lmbda) if lmbda else (control.model.plug_in.low, control.model.plug_in.high)
    lmbdas, sample = np.geomspace(low, high, _POINTS), images.sample(_IMAGES, _SIDE)
    places = [float(control.setting_of(tf.constant(each, tf.float32))) for each in lmbdas]
    rates, errors = measure(engine, sample, [min(max(round(place), 0), control.highest) for place in places])
    lines = [f"Fitted to {len(sample)} images at {_POINTS} values of λ, from {rates[0]:.3f} to {rates[-1]:.3f} bpp:"]
    for name, curve, measured in (("R-λ", RateModel.rate, rates), ("D-λ", RateModel.distortion, errors)):
        model = rate_model.fit(curve, lmbdas, measured)
        misfit = rate_model.misfit(model, curve, lmbdas, measured)
        lines.append(f"  {name} model: α {model.alpha:.4g}, β {model.beta:.4g}, off by {misfit:.1%}")
        if curve is RateModel.rate:
            purpose = dataclasses.replace(engine.purpose, rate_model=model)
            model_folder.write_description(
                path, dataclasses.replace(model_folder.read_description(path), purpose=purpose)
            )
    return lines
