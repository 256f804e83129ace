"""The runs behind thesis.py: how each is trained, and what is measured of it.

Each architecture has one trunk. From it, R + λD and Best Strategy each go down through the thesis's rates, every model
starting from the one before. The other objectives start where Best Strategy does at their rate, and have as many steps.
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
from tfrdc.training.objectives import target_rate

PLAIN = "R + λD"
BEST = "best_strategy"
ARCHITECTURES = ("bls2017", "mbt2018_mean")
# The λ that gives about each of the thesis's rates.
LMBDAS = {0.06: 0.0005, 0.12: 0.0012, 0.25: 0.0035, 0.5: 0.011, 0.75: 0.023, 1.0: 0.04, 1.5: 0.1, 2.0: 0.2}
AT_ALL_RATES = (PLAIN, BEST)
COMPARED, COMPARED_AT = ("fixed", "rate_adaptation", "straight_through", "adaptive_beta"), ("bls2017", 0.12)
SWEPT, SWEPT_BETAS = ("bls2017", 0.5, BEST), {"image": (300, None, 9000), "batch": (1500, 9000)}
STEPS, _SEARCH_STEPS = 600, 3000
BRANCH = {"batch_size": 3, "patch_size": 192, "optimizer": "soap", "learning_rate": 2e-3}
# A square for each patch pulls harder than one for the batch, so it needs only this share of the thesis's β.
_BETA_SHARE = 1 / 6
_TRUNK_RATE = 1.0  # Roughly, in bits per pixel.
_SCORES = (catalogue.PSNR, catalogue.SSIM, catalogue.MS_SSIM)
_MOST_LARGE = 8


class Case(NamedTuple):
    """What tells one run from another. With no `beta`, it has `_BETA_SHARE` of the thesis's."""

    architecture: str
    target: float
    objective: str
    rate_error: str = "image"
    beta: float | None = None


class Run(NamedTuple):
    """A trained model's figures.

    Attributes:
        test: Rows of each test image's rate, PSNR, SSIM and MS-SSIM.
        validation: Rows of each validation image's rate and PSNR.
        large: The large images' rates, for Best Strategy alone.
        rate_param: The last P.
        beta: The last β.
        rounds: The search's.
        found: Whether the search met both of its aims.
    """

    test: np.ndarray
    validation: np.ndarray
    large: np.ndarray
    rate_param: float | None = None
    beta: float | None = None
    rounds: int | None = None
    found: bool | None = None


def cases(architecture: str) -> list[Case]:
    """All of an architecture's, from the highest rate down."""
    listed = [Case(architecture, target, name) for name in AT_ALL_RATES for target in reversed(LMBDAS)]
    if architecture == SWEPT[0]:
        listed += [Case(*COMPARED_AT, name) for name in COMPARED]
        listed += [Case(*SWEPT, error, beta) for error, betas in SWEPT_BETAS.items() for beta in betas]
        listed.append(Case(*SWEPT[:2], "search"))
    return list(dict.fromkeys(listed))


def _name(case: Case) -> str:
    objective = "plain" if case.objective == PLAIN else f"{case.objective}-{case.rate_error}"
    return f"{case.architecture}/{case.target}bpp/{objective}{f'-beta{case.beta}' * bool(case.beta)}"


def _objective_flags(case: Case, earlier_target: float | None) -> dict[str, object]:
    if case.objective == PLAIN:
        lmbda, earlier = LMBDAS[case.target], LMBDAS[earlier_target] if earlier_target else small_models.TRUNK_LMBDA
        return {"lmbda": lmbda, "latent_gain": round((lmbda / earlier) ** 0.5, 2)}
    flags: dict[str, object] = {"target_rate": case.target, "objective": case.objective, "rate_error": case.rate_error}
    if case.objective != "search":
        flags["beta"] = case.beta or round(_BETA_SHARE * target_rate.thesis_beta(case.target, case.architecture))
    # The gain goes about half of the way to the new rate, so that Best Strategy still reaches it from above.
    flags["latent_gain"] = round((case.target / (earlier_target or _TRUNK_RATE)) ** 0.5, 2)
    if case.objective == BEST and earlier_target:
        flags["decay_factor"] = round((earlier_target / case.target) ** 0.5, 2)
    return flags


def train(options: argparse.Namespace, case: Case) -> Path:
    """The run's model folder."""
    higher = [target for target in LMBDAS if target > case.target]
    earlier_target = min(higher, default=None)
    if earlier_target:
        start = train(options, Case(case.architecture, earlier_target, PLAIN if case.objective == PLAIN else BEST))
    else:
        start = small_models.trunk(options, case.architecture)
    flags = {**_objective_flags(case, earlier_target), **BRANCH}
    flags.update(init_from=start, seed=len(higher) + 1)  # Each model of a chain draws other patches.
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
        return {**_measure(options, folder, case == Case(*case[:2], BEST)), **_final_state(folder, case.objective)}

    found = small_models.remembered(options.work_dir / _name(case) / "figures.json", figures)
    sets = np.transpose(found.pop("test")), np.transpose(found.pop("validation")), np.array(found.pop("large"))
    return Run(*sets, **found)
