"""The runs behind thesis.py: how each is trained, and what is measured of it.

Each architecture has a first checkpoint for the low rates and one for the high rates, and from those one for each rate,
all trained with R + λD and SOAP. Every run that is reported, R + λD's too, then takes the same number of steps from
there: with Adam, as the thesis trains, but for the hyperprior.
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
from tfrdc.evaluation import metrics
from tfrdc.formats import picture
from tfrdc.formats.picture import Picture

PLAIN = "R + λD"
ARCHITECTURES = ("bls2017", "mbt2018_mean", "residual")
# The λ that gives about each of the thesis's rates. Above 0.5 it is the deep hyperprior's, hence the dip at 0.75.
LMBDAS = {0.06: 0.0003, 0.12: 0.0008, 0.25: 0.003, 0.5: 0.012, 0.75: 0.01, 1.0: 0.028, 1.5: 0.07, 2.0: 0.2}
# The deep factorized prior has its own. Both were chosen from the rates of the validation images.
_DEEP_FACTORIZED_LMBDAS = {0.75: 0.008, 1.0: 0.016, 1.5: 0.045, 2.0: 0.12}
TWO_RATES = (0.12, 0.5)
AT_ALL_RATES = (PLAIN, "search", "best_strategy")
AT_TWO_RATES = ("fixed", "rate_adaptation", "straight_through")
SQUARED_FOR_EACH_PATCH = ("rate_adaptation", "adaptive_beta")
SWEPT, SWEPT_BETAS = ("bls2017", 0.5, "rate_adaptation"), (100, 500, 2000, None, 40_000)
SEEDED = ("bls2017", 0.12)
_SCORES = (metrics.PSNR, metrics.SSIM, metrics.MS_SSIM)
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
    def start(self) -> str:
        """Which of `small_models.STARTS` it descends from."""
        return self.architecture + ("-deep" if self.target > 0.5 else "")

    @property
    def lmbda(self) -> float:
        """With which R + λD gives about the target."""
        return (_DEEP_FACTORIZED_LMBDAS if self.start == "bls2017-deep" else LMBDAS)[self.target]

    @property
    def flags(self) -> dict[str, object]:
        """How it is trained.

        The hyperprior needs larger patches: in small ones most of its side latent is border, and it then misjudges
        whole images. Its rate also runs away now and then under Adam, at a learning rate that suits so short a run.
        """
        if self.architecture == "mbt2018_mean":
            return {"batch_size": 2, "patch_size": 256, "optimizer": "soap", "learning_rate": 2e-3}
        return {"batch_size": 8, "patch_size": 128, "learning_rate": 5e-4}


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
    start, name = small_models.start(options, case.start), f"{case.start}/{case.target}bpp/shared"
    flags = {**case.flags, "optimizer": "soap", "learning_rate": small_models.STARTS[case.start].learning_rate}
    return small_models.train(options, name, 400, init_from=start, lmbda=case.lmbda, **flags)


def _name(case: Case) -> str:
    objective = "plain" if case.objective == PLAIN else f"{case.objective}-{case.rate_error}"
    return f"{case.start}/{case.target}bpp/{objective}{f'-beta{case.beta}' * bool(case.beta)}-seed{case.seed}"


def train(options: argparse.Namespace, case: Case) -> Path:
    """The run's model folder."""
    flags: dict[str, object] = {"lmbda": case.lmbda}
    if case.objective != PLAIN:
        flags = {"target_rate": case.target, "objective": case.objective, "rate_error": case.rate_error}
    if case.beta:
        flags["beta"] = case.beta
    flags.update(init_from=_checkpoint(options, case), seed=case.seed + 1, **case.flags)
    return small_models.train(options, _name(case), 800, **flags)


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
