"""The thesis's claims at the scale of two cores. Run it again to resume.

For each architecture and rate, one checkpoint is trained with R + λD, and every other objective is fine-tuned from it.
All figures are of real files, coded in a single pass. To use both cores, run one process for each --architecture, and
then one without that flag for the table and the plot.
"""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
import small_models
from matplotlib.figure import Figure

import tfrdc
from tfrdc.codec.goal import Goal
from tfrdc.evaluation import plots
from tfrdc.training.records.report import ON_TARGET

RATE_DISTORTION = "R + λD"
# The λ that gives about each rate.
LMBDAS = {0.5: 0.0125, 0.12: 0.0012}
OBJECTIVES = ("fixed", "search", "rate_adaptation", "best_strategy", "straight_through", "adaptive_beta")
_SIZES = {"steps": 1200, "batch_size": 2, "patch_size": 256}
# The thesis's mean rate, its standard deviation and the PSNR on Kodak: tables 5.6, 5.7 and 6.2 to 6.4.
THESIS = {
    ("bls2017", 0.12): {
        "search": "0.120, 0.003, 25.40",
        "rate_adaptation": "0.119, 0.006, 25.91",
        "best_strategy": "0.119, 0.003, 25.94",
        "straight_through": "0.180, –, 19.27",
    },
    ("bls2017", 0.5): {
        "search": "0.485, 0.024, 30.30",
        "rate_adaptation": "0.505, 0.019, 30.51",
        "best_strategy": "0.508, 0.024, 30.59",
        "straight_through": "0.512, –, 29.59",
    },
    ("mbt2018_mean", 0.12): {
        "search": "0.118, 0.004, 26.08",
        "rate_adaptation": "0.118, 0.003, 25.60",
        "best_strategy": "0.119, 0.007, 26.24",
        "straight_through": "0.116, –, 22.36",
    },
    ("mbt2018_mean", 0.5): {
        "search": "0.490, 0.027, 30.76",
        "rate_adaptation": "0.498, 0.029, 30.74",
        "best_strategy": "0.496, 0.029, 30.93",
        "straight_through": "0.531, –, 29.64",
    },
}


class Run(NamedTuple):
    """A trained model's figures. Each set of images has a row of rates and a row of PSNRs."""

    architecture: str
    target: float
    objective: str
    validation: np.ndarray
    test: np.ndarray
    parameters: str


def _measure(folder: Path, pattern: str) -> list[tuple[float, float]]:
    codec, originals = tfrdc.load_model(folder), small_models.pictures(pattern)
    files = [codec.encode(original, Goal(single_pass=True)).data for original in originals]
    return [small_models.rate_and_psnr(data, original, codec.decode) for data, original in zip(files, originals)]


def _figures(options: argparse.Namespace, folder: Path, architecture: str, target: float, objective: str) -> Run:
    patterns = options.validation_glob, options.test_glob
    sets = small_models.remembered(folder / "figures.json", lambda: [_measure(folder, each) for each in patterns])
    with np.load(folder / "checkpoint.npz") as state:
        parameters = f"λ {LMBDAS[target]}"
        if objective != RATE_DISTORTION:
            parameters = f"{state['objective/parameter']:.3f}, {state['objective/beta']:.0f}"
    if objective == "search":
        search = json.loads((folder / "search.json").read_text())
        parameters += f" ({len(search['rounds'])} rounds{'' if search['found'] else ', not found'})"
    return Run(architecture, target, objective, np.transpose(sets[0]), np.transpose(sets[1]), parameters)


def _runs(options: argparse.Namespace, architecture: str) -> list[Run]:
    runs, start = [], small_models.start(options, architecture)
    for target, lmbda in LMBDAS.items():
        name = f"{architecture}/{target}bpp"
        shared = small_models.train(
            options, f"{name}/shared", init_from=start, lmbda=lmbda, learning_rate=1e-3, **_SIZES
        )
        runs.append(_figures(options, shared, architecture, target, RATE_DISTORTION))
        for objective in OBJECTIVES:
            flags = {"init_from": shared, "target_rate": target, "objective": objective, "learning_rate": 5e-4}
            folder = small_models.train(options, f"{name}/{objective}", **flags, **_SIZES)
            runs.append(_figures(options, folder, architecture, target, objective))
    return runs


def _cost(run: Run, runs: list[Run], images: str) -> float:
    """The dB lost to R + λD at the same mean rate, on the line in log rate through its two models."""
    plain = [each for each in runs if (each.architecture, each.objective) == (run.architecture, RATE_DISTORTION)]
    rates, psnrs = np.transpose([getattr(each, images).mean(1) for each in plain])
    rate, psnr = getattr(run, images).mean(1)
    return float(np.polyval(np.polyfit(np.log(rates), psnrs, 1), np.log(rate)) - psnr)


def _on_target(rates: np.ndarray, target: float) -> int:
    return int(np.sum(np.abs(rates / target - 1) <= ON_TARGET))


def _print_tables(runs: list[Run]) -> None:
    heading = ["Model", "r", "Objective", "Last P, β", "Mean bpp", "Deviation", "Within ±15%", "PSNR", "dB lost"]
    rows = []
    for run in runs:
        rates, psnrs = run.test
        mean = f"{rates.mean():.3f} ({rates.mean() / run.target - 1:+.1%})"
        cost = "" if run.objective == RATE_DISTORTION else f"{_cost(run, runs, 'test'):.2f}"
        thesis = THESIS[run.architecture, run.target].get(run.objective, "")
        figures = mean, f"{rates.std():.4f}", _on_target(rates, run.target), f"{psnrs.mean():.2f}", cost, thesis
        rows.append([f"`{run.architecture}`", run.target, run.objective, run.parameters, *figures])
    small_models.print_table([*heading, "The thesis's mean, deviation, PSNR"], rows)
    rows = []
    for objective in OBJECTIVES:
        own = [run for run in runs if run.objective == objective]
        worst = max(abs(run.validation[0].mean() / run.target - 1) for run in own)
        near = sum(_on_target(run.validation[0], run.target) for run in own)
        cost = np.mean([_cost(run, runs, "validation") for run in own])
        rows.append(
            [objective, f"{worst:.1%}", f"{near} of {sum(run.validation[0].size for run in own)}", f"{cost:.2f}"]
        )
    small_models.print_table(["On the validation images", "Worst mean", "Within ±15%", "Mean dB lost"], rows)


def _plot(runs: list[Run]) -> Figure:
    architectures, names = list(dict.fromkeys(run.architecture for run in runs)), [RATE_DISTORTION, *OBJECTIVES]
    figure = Figure(figsize=(9, 2.8 * len(architectures)), layout="constrained")
    grid = figure.subplots(len(architectures), len(LMBDAS), sharey=True, sharex="col", squeeze=False)
    for run in runs:
        axes = grid[architectures.index(run.architecture), sorted(LMBDAS).index(run.target)]
        row, rates = names.index(run.objective), run.test[0]
        if row == 0:
            axes.axvspan(run.target * (1 - ON_TARGET), run.target * (1 + ON_TARGET), color="0.9")
            axes.axvline(run.target, color="0.5", linewidth=0.8)
            axes.set(title=f"{run.architecture}, {run.target} bpp", yticks=range(len(names)), yticklabels=names)
        axes.plot(rates, row + np.linspace(-0.25, 0.25, len(rates)), linestyle="", alpha=0.7, **plots.style(row))
    grid[0, 0].invert_yaxis()
    figure.supxlabel("Each image's bits per pixel. The band is the target ±15%.", fontsize="medium")
    return figure


def main() -> None:
    """Prints Markdown tables, and writes thesis.png into the work folder."""
    parser = small_models.parser(__doc__)
    parser.add_argument("--architecture", choices=list(small_models.STARTS), help="only this one")
    options = parser.parse_args()
    architectures = [options.architecture] if options.architecture else list(small_models.STARTS)
    runs = [run for architecture in architectures for run in _runs(options, architecture)]
    _print_tables(runs)
    (options.work_dir / "thesis.png").write_bytes(plots.render(_plot(runs), "png"))


if __name__ == "__main__":
    main()
