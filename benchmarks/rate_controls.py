"""Input scaling, weight interpolation and ModNet on a high-rate hyperprior, against separately trained models.

The separate models are some of thesis.py's R + λD models, and all three methods start from the one with the highest λ.
Input scaling is also measured with a factorized prior. All figures are of real files. Run it again to resume.
"""

from __future__ import annotations

import argparse
import dataclasses
import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import small_models
import tensorflow as tf
import thesis_runs

import tfrdc
from tfrdc.codec.codec import Codec
from tfrdc.codec.fitting import budget
from tfrdc.codec.fitting.draft import Draft
from tfrdc.codec.fitting.original import Original
from tfrdc.evaluation.bd_rate import bd_rate
from tfrdc.images.picture import Picture
from tfrdc.rate_control import input_scaling, rate_model
from tfrdc.rate_control.rate_model import RateModel
from tfrdc.tensorflow_backend import keras_folder
from tfrdc.tensorflow_backend.tensorflow_engine import TensorFlowEngine

HYPERPRIOR, SEPARATE_RATES = "mbt2018_mean", (0.25, 0.5, 1.0, 1.5)
LMBDAS = [thesis_runs.LMBDAS[rate] for rate in SEPARATE_RATES]
TARGETS = (0.3, 0.5, 0.75)
SCALES = (1, 1.1, 1.2, 1.41)
_FACTORIZED_RATES = (0.12, 0.25, 0.5, 0.75, 1.0)
_MODNET_STEPS, _MODNET = 2000, {"batch_size": 2, "patch_size": 192, "learning_rate": 3e-3}
_POINTS = 7  # Every other one lies halfway between two anchors.


def _point(codec: Codec, originals: list[Picture], setting: int) -> tuple[float, float, float]:
    """The mean rate, PSNR and squared error at a setting."""
    figures = []
    for original in originals:
        data = Draft(codec.engine, Original(original), budget.LARGEST).write(setting).data
        rate, psnr = small_models.rate_and_psnr(data, original, codec.decode)
        figures.append((rate, psnr, 255**2 / 10 ** (psnr / 10)))
    return tuple(np.mean(figures, 0))


def _setting(codec: Codec, lmbda: float) -> int:
    control = codec.engine.control
    return min(max(round(float(control.setting_of(tf.constant(lmbda, tf.float32)))), 0), control.highest)


def _sweep(path: Path, originals: list[Picture]) -> dict[str, Any]:
    codec = tfrdc.load_model(path)
    own = codec.engine.purpose.lmbda  # Input scaling goes down to s = 0.1, as in its paper.
    lmbdas = np.geomspace(own / 100, own, _POINTS) if own else np.geomspace(LMBDAS[0], LMBDAS[-1], _POINTS)
    settings = [_setting(codec, lmbda) for lmbda in lmbdas]
    return {"lmbdas": list(lmbdas), "curve": [_point(codec, originals, setting) for setting in settings]}


def _sweep_of(path: Path, originals: list[Picture]) -> Any:
    return small_models.remembered(path / "sweep.json", functools.partial(_sweep, path, originals))


def _with_rounded_mask(path: Path) -> Path:
    """A copy of a ModNet's folder whose mask is 0 or 1: a far steeper last layer makes the sigmoid a step."""
    stored, copy = keras_folder.load(path), path.with_name(path.name + "-rounded")
    for weight in stored.model.plug_in.convolutions[-1].weights:
        weight.assign(weight * 1e6)
    keras_folder.save(copy, stored.model, stored.purpose)
    return copy


def _steering(path: Path, originals: list[Picture], fitted: bool) -> list[tuple[float, float, int]]:
    """For each image and target: the share of the budget at the first guess and after the search, and the probes."""
    stored = keras_folder.load(path)
    if not fitted:
        stored = dataclasses.replace(stored, purpose=dataclasses.replace(stored.purpose, rate_model=None))
    engine, figures = TensorFlowEngine(stored), []
    for target in TARGETS:
        guess = int(np.clip(round(engine.guess(np.float32(0), target)), 0, engine.setting_range.highest))
        for original in originals:
            most = budget.for_rate(target, original)
            first, found = (
                Draft(engine, Original(original), most).write(guess),
                budget.fill(Draft(engine, Original(original), most), most),
            )
            figures.append((first.size / most, found.file.size / most, found.probes))
    return figures


def _separate(options: argparse.Namespace, architecture: str, rates: Sequence[float]) -> tuple[list[Path], np.ndarray]:
    """The R + λD models for about those rates, and the mean rate and PSNR of each."""
    cases = [thesis_runs.Case(architecture, rate, thesis_runs.PLAIN) for rate in rates]
    points = np.array([thesis_runs.run(options, case).test.mean(1)[:2] for case in cases])
    return [thesis_runs.train(options, case) for case in cases], points


def _train_methods(options: argparse.Namespace, start: Path) -> dict[str, Path]:
    train = functools.partial(small_models.train, options, init_from=start, lmbda_range=f"{LMBDAS[0]},{LMBDAS[-1]}")
    chain = {"rate_control": "interpolation", "anchors": len(LMBDAS), **thesis_runs.BRANCH}
    return {
        "Input scaling": start,
        "Weight interpolation": train(f"{HYPERPRIOR}/chain", thesis_runs.STEPS * len(LMBDAS), **chain),
        "ModNet": train(f"{HYPERPRIOR}/modnet", _MODNET_STEPS, rate_control="modnet", **_MODNET),
    }


def _compare(prior: str, reference: np.ndarray, sweeps: dict[str, Any]) -> list[Any]:
    """Prints how the methods do against the separate models' rates and PSNRs, and returns every point."""
    points = [(prior, "Separate models", *point) for point in reference]
    rows = [["Separate models", f"{reference[0, 0]:.2f} to {reference[-1, 0]:.2f}", "", ""]]
    for name, sweep in sweeps.items():
        curve = np.array(sweep["curve"])[:, :2]
        inside = reference[(reference[:, 0] >= 0.95 * curve[0, 0]) & (reference[:, 0] <= 1.05 * curve[-1, 0])]
        losses = inside[:, 1] - np.interp(np.log(inside[:, 0]), np.log(curve[:, 0]), curve[:, 1])
        lost = ", ".join(f"{loss:.2f} at {rate:.2f}" for loss, rate in zip(losses, inside[:, 0]))
        share = bd_rate(map(tuple, reference), map(tuple, curve))
        bd = "n/a" if share is None else f"{share:+.1%}"
        rows.append([name, f"{curve[0, 0]:.2f} to {curve[-1, 0]:.2f}", bd, lost])
        points += [(prior, name, *point) for point in curve]
    small_models.print_table([prior, "Mean bpp", "BD-rate", "dB lost at each separate model's bpp"], rows)
    return points


def _print_fits(sweeps: Any) -> None:
    rows = []
    for name, sweep in sweeps.items():
        lmbdas, (rates, _, errors) = np.array(sweep["lmbdas"]), np.transpose(sweep["curve"])
        cells = []
        for curve, measured in ((RateModel.rate, rates), (RateModel.distortion, errors)):
            model = rate_model.fit(curve, lmbdas, measured)
            cells += [
                f"{model.alpha:.3g}, {model.beta:.3g}",
                f"{rate_model.misfit(model, curve, lmbdas, measured):.1%}",
            ]
        rows.append([name, *cells, f"{np.exp(np.mean(np.log(model.rate(lmbdas) / rates))):.2g}×"])
    small_models.print_table(["Method", "R–λ: α, β", "Off by", "D–λ: α, β", "Off by", "R from D's α, β"], rows)


def _print_steering(methods: dict[str, Path], originals: list[Picture]) -> None:
    rows = []
    for name, path in methods.items():
        for fitted in (False, True):
            measure = functools.partial(_steering, path, originals, fitted)
            first, last, probes = np.transpose(small_models.remembered(path / f"steering-{fitted}.json", measure))
            met = (last >= 0.99) & (last <= 1)
            errors = f"{np.abs(first - 1).mean():.0%}", f"{met.sum()} of {met.size}", f"{1 - last[met].mean():.2%}"
            rows.append([name, "R–λ model" if fitted else "Plain", *errors, f"{probes[met].mean():.2f}"])
    heading = ["Method", "Start", "Mean error, no search", "Budgets met", "Their mean error", "Their probes"]
    small_models.print_table(heading, rows)


def _print_scales(path: Path, originals: list[Picture]) -> None:
    codec = tfrdc.load_model(path)
    settings = [_setting(codec, codec.engine.purpose.lmbda * scale**2) for scale in SCALES]
    points = small_models.remembered(path / "scales.json", lambda: [_point(codec, originals, s) for s in settings])
    scales = (f"{float(input_scaling.scale_of(tf.constant(setting))):.2f}" for setting in settings)
    cells = (f"{psnr:.2f} at {rate:.3f}" for rate, psnr, _ in points)
    small_models.print_table(["s", *scales], [["Validation PSNR and bpp", *cells]])


def main() -> None:
    """Prints Markdown tables, and writes every point into the work folder's rate-control.csv."""
    options = small_models.parser(__doc__).parse_args()
    separate, reference = _separate(options, HYPERPRIOR, SEPARATE_RATES)
    methods = _train_methods(options, separate[-1])
    originals = small_models.pictures(options.test_glob)
    sweeps = {name: _sweep_of(path, originals) for name, path in methods.items()}
    rounded = {"ModNet, mask rounded": _sweep_of(_with_rounded_mask(methods["ModNet"]), originals)}
    points = _compare(HYPERPRIOR, reference, {**sweeps, **rounded})
    chain = list(map(tuple, np.array(sweeps["Weight interpolation"]["curve"])[:, :2]))
    print(f"\nBD-rate of the mixed weights against the anchors: {bd_rate(chain[::2], chain[1::2]):+.1%}")
    _print_fits(sweeps)
    _print_steering(methods, originals)
    _print_scales(separate[1], small_models.pictures(options.validation_glob))
    separate, reference = _separate(options, "bls2017", _FACTORIZED_RATES)
    points += _compare("bls2017", reference, {"Input scaling": _sweep_of(separate[-1], originals)})
    rows = [dict(zip(("architecture", "method", "bpp", "psnr"), point)) for point in points]
    small_models.write_csv(options.work_dir / "rate-control.csv", rows)


if __name__ == "__main__":
    main()
