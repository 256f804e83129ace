"""The runs behind thesis.py: how each is trained, and what is measured of it.

Each architecture has one trunk, and from that one checkpoint for each rate, all trained with R + λD. Every run that is
reported, R + λD's too, then takes the same number of steps from there. All use SOAP.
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

PLAIN = "R + λD"
ARCHITECTURES = ("bls2017", "mbt2018_mean", "residual")
# The λ that gives about each of the thesis's rates.
LMBDAS = {0.06: 0.0005, 0.12: 0.0013, 0.25: 0.004, 0.5: 0.013, 0.75: 0.028, 1.0: 0.05, 1.5: 0.11, 2.0: 0.2}
# The steps of each rate's checkpoint, and of each run from there. The search needs time for its rounds.
_SHARED_STEPS, _STEPS, _SEARCH_STEPS = 800, 1100, 6000
_BRANCH = {"batch_size": 2, "patch_size": 256, "optimizer": "soap"}
TWO_RATES = (0.12, 0.5)
AT_ALL_RATES = (PLAIN, "search", "best_strategy")
AT_TWO_RATES = ("fixed", "rate_adaptation", "straight_through")
SQUARED_FOR_EACH_PATCH = ("rate_adaptation", "adaptive_beta")
SWEPT, SWEPT_BETAS = ("bls2017", 0.5, "rate_adaptation"), (100, 500, 2000, None, 40_000)
SEEDED = ("bls2017", 0.12)
_SCORES = (catalogue.PSNR, catalogue.SSIM, catalogue.MS_SSIM)
_MOST_LARGE = 8


class Case(NamedTuple):
    """What tells one run from another. With no `beta`, the default applies."""

    architecture: str
    target: float
    objective: str
    rate_error: str = "batch"
    beta: float | None = None
    seed: int = 0

    @property
    def lmbda(self) -> float:
        """With which R + λD gives about the target."""
        return LMBDAS[self.target]


class Run(NamedTuple):
    """A trained model's figures.

    Attributes:
        test: Rows of each test image's rate, PSNR, SSIM and MS-SSIM.
        validation: The validation images' rates.
        large: The large images' rates, for Best Strategy.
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
    """All of an architecture's."""
    if architecture == "residual":
        return [Case(architecture, target, name) for target in TWO_RATES for name in (PLAIN, "best_strategy")]
    listed = [Case(architecture, target, name) for target in TWO_RATES for name in (*AT_ALL_RATES, *AT_TWO_RATES)]
    listed += [Case(architecture, target, name, "image") for target in TWO_RATES for name in SQUARED_FOR_EACH_PATCH]
    listed += [Case(architecture, target, name) for target in LMBDAS for name in AT_ALL_RATES]
    if architecture == SWEPT[0]:
        listed += [Case(*SWEPT, error, beta) for error in ("batch", "image") for beta in SWEPT_BETAS]
    if architecture == SEEDED[0]:
        listed += [Case(*SEEDED, name, seed=1) for name in (*AT_ALL_RATES, "rate_adaptation")]
        listed.append(Case(*SEEDED, "adaptive_beta"))
    return list(dict.fromkeys(listed))


def _checkpoint(options: argparse.Namespace, case: Case) -> Path:
    trunk, name = small_models.trunk(options, case.architecture), f"{case.architecture}/{case.target}bpp/shared"
    flags = {"init_from": trunk, "lmbda": case.lmbda, "learning_rate": 3e-3, **_BRANCH}
    return small_models.train(options, name, _SHARED_STEPS, **flags)


def _name(case: Case) -> str:
    objective = "plain" if case.objective == PLAIN else f"{case.objective}-{case.rate_error}"
    return f"{case.architecture}/{case.target}bpp/{objective}{f'-beta{case.beta}' * bool(case.beta)}-seed{case.seed}"


def train(options: argparse.Namespace, case: Case) -> Path:
    """The run's model folder."""
    flags: dict[str, object] = {"lmbda": case.lmbda}
    if case.objective != PLAIN:
        flags = {"target_rate": case.target, "objective": case.objective, "rate_error": case.rate_error}
    if case.beta:
        flags["beta"] = case.beta
    flags.update(init_from=_checkpoint(options, case), seed=case.seed + 1, learning_rate=1e-3, **_BRANCH)
    return small_models.train(options, _name(case), _SEARCH_STEPS if case.objective == "search" else _STEPS, **flags)


def _measure(options: argparse.Namespace, folder: Path, with_large: bool) -> dict[str, list[object]]:
    codec = tfrdc.load_model(folder)

    def coded(original: Picture) -> bytes:
        return codec.encode(original, Goal(single_pass=True)).data

    def rate(original: Picture) -> float:
        return picture.bits_per_pixel(coded(original), original)

    def figures(original: Picture) -> list[float]:
        data = coded(original)
        decoded = codec.decode(data)
        return [picture.bits_per_pixel(data, original), *(each.measure(original, decoded) for each in _SCORES)]

    large = small_models.pictures(options.large_glob, _MOST_LARGE) if with_large else []
    return {
        "test": list(map(figures, small_models.pictures(options.test_glob))),
        "validation": list(map(rate, small_models.pictures(options.validation_glob))),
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
        return {**_measure(options, folder, case.objective == "best_strategy"), **_final_state(folder, case.objective)}

    found = small_models.remembered(options.work_dir / _name(case) / "figures.json", figures)
    sets = np.transpose(found.pop("test")), np.array(found.pop("validation")), np.array(found.pop("large"))
    return Run(*sets, **found)
