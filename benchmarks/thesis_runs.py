"""The runs behind thesis.py: how each is trained, and what is measured of it.

Each architecture has one trunk. From it, R + λD and Best Strategy each go down through the thesis's rates, every model
starting from the one before. At the two lowest rates, Best Strategy starts from that rate's R + λD model instead.
The other objectives start where Best Strategy does at their rate.
"""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
import small_models

import tfrdc
from tfrdc.codec.goal import Goal
from tfrdc.images import picture
from tfrdc.images.picture import Picture
from tfrdc.metrics import catalogue
from tfrdc.training.data import sources

PLAIN = "R + λD"
BEST = "best_strategy"
ARCHITECTURES = ("bls2017", "mbt2018_mean")
# The λ that gives about each of the thesis's rates.
LMBDAS = {0.06: 0.0005, 0.12: 0.0012, 0.25: 0.0035, 0.5: 0.011, 0.75: 0.023, 1.0: 0.04, 1.5: 0.1, 2.0: 0.2}
AT_ALL_RATES = (PLAIN, BEST)
# With the batch's error, Adaptive β would run to its cap.
COMPARED = {**dict.fromkeys((BEST, "fixed", "rate_adaptation", "straight_through"), "batch"), "adaptive_beta": "image"}
COMPARED_AT = ("bls2017", 0.12)
SWEPT, SWEPT_BETAS = ("bls2017", 0.5, BEST), {"image": (300, 1500, 9000), "batch": (1500, None)}
_SEARCHED = {"bls2017": (0.5, 0.12), "mbt2018_mean": (0.5,)}
STEPS, _SEARCH_STEPS = 800, 3000
BRANCH = {"batch_size": 2, "patch_size": 256, "optimizer": "soap", "learning_rate": 1e-3}
_TRUNK_RATE = 1.0  # Roughly, in bits per pixel.
# Evening out the rates takes more steps than one run has, so each model goes on from the one before, down to this rate.
# Below it a chain loses too much quality, and one run with a square for each patch evens them out about as well.
_LOWEST_CHAINED = 0.25
_TOLERANCE = 0.02  # A mean that is this near its aim needs no correction.
_DECAY_FROM_PLAIN = 1.3  # The thesis's 50 is for a model that starts from nothing.
_SCORES = (catalogue.PSNR, catalogue.SSIM, catalogue.MS_SSIM)
_MOST_LARGE = 8


class Case(NamedTuple):
    """What tells one run from another. With no `beta`, it has the thesis's."""

    architecture: str
    target: float
    objective: str
    rate_error: str = "batch"
    beta: float | None = None


class Run(NamedTuple):
    """A trained model's figures.

    Attributes:
        test: Rows of each test image's rate, PSNR, SSIM and MS-SSIM.
        validation: Rows of each validation image's rate and PSNR.
        large: The large images' rates, for Best Strategy alone.
        aim: The rate that it was trained for, which in a chain may differ from its target.
        rate_param: The last P.
        beta: The last β.
        rounds: The search's.
        found: Whether the search met both of its aims.
    """

    test: np.ndarray
    validation: np.ndarray
    large: np.ndarray
    aim: float
    rate_param: float | None = None
    beta: float | None = None
    rounds: int | None = None
    found: bool | None = None


def main_case(architecture: str, target: float, objective: str) -> Case:
    """The run that stands for one of `AT_ALL_RATES` in the tables and the plots."""
    is_unchained = objective == BEST and target < _LOWEST_CHAINED
    return Case(architecture, target, objective, "image" if is_unchained else "batch")


def cases(architecture: str) -> list[Case]:
    """All of an architecture's, from the highest rate down."""
    listed = [main_case(architecture, target, name) for name in AT_ALL_RATES for target in reversed(LMBDAS)]
    if architecture == SWEPT[0]:
        listed += [Case(*COMPARED_AT, name, error) for name, error in COMPARED.items()]
        listed += [Case(*SWEPT, error, beta) for error, betas in SWEPT_BETAS.items() for beta in betas]
    listed += [Case(architecture, target, "search") for target in _SEARCHED[architecture]]
    return list(dict.fromkeys(listed))


def _name(case: Case) -> str:
    objective = "plain" if case.objective == PLAIN else f"{case.objective}-{case.rate_error}"
    return f"{case.architecture}/{case.target}bpp/{objective}{f'-beta{case.beta}' * bool(case.beta)}"


def _higher_targets(case: Case) -> list[float]:
    return [target for target in LMBDAS if target > case.target]


def _start(options: argparse.Namespace, case: Case) -> dict[str, object]:
    """The flags for a run's first weights. Each model of a chain has another seed, so that it draws other patches."""
    is_plain, higher = case.objective == PLAIN, _higher_targets(case)
    if not is_plain and case.target < _LOWEST_CHAINED:
        start = train(options, Case(case.architecture, case.target, PLAIN))
        return {"init_from": start, "seed": len(LMBDAS) + 1, **_decay(case, _DECAY_FROM_PLAIN)}
    if higher:
        start = train(options, Case(case.architecture, min(higher), PLAIN if is_plain else BEST))
        rate, lmbda = min(higher), LMBDAS[min(higher)]
    else:
        start, rate, lmbda = small_models.trunk(options, case.architecture), _TRUNK_RATE, small_models.TRUNK_LMBDA
    # For a target rate, the gain goes about half of the way there, and Best Strategy's decay goes the rest.
    gain = (LMBDAS[case.target] / lmbda if is_plain else case.target / rate) ** 0.5
    decay = _decay(case, round(1 / gain, 2)) if higher else {}
    return {"init_from": start, "seed": len(higher) + 1, "latent_gain": round(gain, 2), **decay}


def _decay(case: Case, factor: float) -> dict[str, object]:
    return {"decay_factor": factor} if case.objective == BEST else {}


def _aim(options: argparse.Namespace, case: Case) -> float:
    """The run's `--target_rate`. A whole picture costs more or less than its patches, and a chain corrects for that.

    The correction is the factor by which the model before missed its own aim on the validation images.
    """
    higher = _higher_targets(case)
    if case.objective in (PLAIN, "search") or case.target < _LOWEST_CHAINED or not higher:
        return case.target
    earlier = run(options, Case(case.architecture, min(higher), BEST))
    factor = float(earlier.validation[0].mean()) / earlier.aim
    return round(case.target / factor, 3) if abs(factor - 1) > _TOLERANCE else case.target


def _objective_flags(options: argparse.Namespace, case: Case) -> dict[str, object]:
    if case.objective == PLAIN:
        return {"lmbda": LMBDAS[case.target]}
    flags = {"target_rate": _aim(options, case), "objective": case.objective, "rate_error": case.rate_error}
    return {**flags, "beta": case.beta} if case.beta else flags


def train(options: argparse.Namespace, case: Case) -> Path:
    """The run's model folder."""
    flags = {**_start(options, case), **_objective_flags(options, case), **BRANCH}
    if case.objective == "search":
        return small_models.train(options, _name(case), _SEARCH_STEPS, **flags)
    # Only the search learns from the validation images. With one, a run's closing report takes less time.
    return small_models.train(
        options, _name(case), STEPS, validation_glob=sources.find(options.validation_glob)[0], **flags
    )


def _measure(options: argparse.Namespace, folder: Path, with_large: bool) -> dict[str, list[object]]:
    codec = tfrdc.load_model(folder)

    def coded(original: Picture) -> bytes:
        return codec.encode(original, Goal(single_pass=True)).data

    def rate(original: Picture) -> float:
        return picture.bits_per_pixel(coded(original), original)

    def rate_and_psnr(original: Picture) -> tuple[float, float]:
        return small_models.rate_and_psnr(coded(original), original, codec.decode)

    def figures(original: Picture) -> list[float]:
        data = coded(original)
        decoded = codec.decode(data)
        return [picture.bits_per_pixel(data, original), *(each.measure(original, decoded) for each in _SCORES)]

    large = small_models.pictures(options.large_glob, _MOST_LARGE) if with_large else []
    return {
        "test": list(map(figures, small_models.pictures(options.test_glob))),
        "validation": list(map(rate_and_psnr, small_models.pictures(options.validation_glob))),
        "large": list(map(rate, large)),
    }


def _final_state(folder: Path, objective: str) -> dict[str, object]:
    found: dict[str, object] = {}
    if objective != PLAIN:
        with np.load(folder / "checkpoint.npz") as state:
            found.update(rate_param=float(state["objective/parameter"]), beta=float(state["objective/beta"]))
    if objective == "search":
        search = json.loads((folder / "search.json").read_text())
        found.update(rounds=len(search["rounds"]), found=search["found"])
    return found


def run(options: argparse.Namespace, case: Case) -> Run:
    """Trains and measures, unless the figures are there."""

    def figures() -> dict[str, object]:
        folder = train(options, case)
        return {**_measure(options, folder, case == main_case(*case[:2], BEST)), **_final_state(folder, case.objective)}

    found = small_models.remembered(options.work_dir / _name(case) / "figures.json", figures)
    sets = np.transpose(found.pop("test")), np.transpose(found.pop("validation")), np.array(found.pop("large"))
    return Run(*sets, _aim(options, case), **found)
