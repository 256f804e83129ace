"""The thesis's claims at the scale of two cores. Run it again to resume.

All figures are of real files, coded in a single pass. To use both cores, run one process for each --architecture, and
then one without that flag for the report. thesis_published.csv has the thesis's own figures for Kodak, from its tables
5.2, 5.6, 5.7 and 6.2 to 6.6. published_curves.csv has those of fully trained R + λD models, from the folder
results/image_compression/kodak/PSNR_sRGB_RGB of tensorflow/compression: balle-2017-iclr, and
minnen-2018-neurips-no-context.
"""

from __future__ import annotations

import csv
import itertools
from pathlib import Path
from typing import Any

import numpy as np
import small_models
import thesis_runs
from matplotlib.figure import Figure
from thesis_runs import ARCHITECTURES, BEST, PLAIN, Case, Run, main_case

from tfrdc.evaluation import plots
from tfrdc.training.objectives import target_rate
from tfrdc.training.records.report import ON_TARGET

Runs = dict[Case, Run]
Thesis = dict[tuple[str, float, str], dict[str, str]]


def _read(name: str) -> list[dict[str, str]]:
    with Path(__file__).with_name(name).open(newline="") as file:
        return list(csv.DictReader(file))


def _thesis() -> Thesis:
    rows = _read("thesis_published.csv")
    return {(row.pop("architecture"), float(row.pop("target")), row.pop("objective")): row for row in rows}


def _published_curve(architecture: str) -> np.ndarray:
    """Rows of rates and of PSNRs."""
    rows = [row for row in _read("published_curves.csv") if row["architecture"] == architecture]
    return np.array([[float(row[name]) for row in rows] for name in ("bpp", "psnr")])


def _behind_published(case: Case, run: Run) -> str:
    """In dB at the same mean rate, if the published curve reaches that far."""
    (rates, psnrs), (rate, psnr) = _published_curve(case.architecture), run.test[:2].mean(1)
    return f"{np.interp(np.log(rate), np.log(rates), psnrs) - psnr:.2f}" if rates[0] <= rate <= rates[-1] else ""


def _lost(case: Case, runs: Runs) -> np.ndarray:
    """The PSNR, SSIM and MS-SSIM lost to R + λD at the same mean rate, on a line through its two nearest models."""
    plain = [runs[Case(case.architecture, target, PLAIN)].test.mean(1) for target in thesis_runs.LMBDAS]
    rate, *scores = runs[case].test.mean(1)
    plain.sort(key=lambda means: means[0])
    above = int(np.clip(np.searchsorted([means[0] for means in plain], rate), 1, len(plain) - 1))
    low, high = plain[above - 1 : above + 1]
    share = np.log(rate / low[0]) / np.log(high[0] / low[0])
    return np.asarray((low + share * (high - low))[1:] - scores)


def _on_target(rates: np.ndarray, target: float) -> int:
    return int(np.sum(np.abs(rates / target - 1) <= ON_TARGET))


def _row(case: Case, runs: Runs, published: dict[str, str]) -> dict[str, Any]:
    run = runs[case]
    rates, *scores = run.test
    names, is_plain = ("psnr", "ssim", "ms_ssim"), case.objective == PLAIN
    row = {**case._asdict(), "rate_error": None if is_plain else case.rate_error, "beta": run.beta}
    row.update(aim=None if is_plain else run.aim, rate_param=run.rate_param, rounds=run.rounds, found=run.found)
    row.update(mean_bpp=rates.mean(), deviation=rates.std(), on_target=_on_target(rates, case.target))
    row.update(zip(names, np.mean(scores, 1)))
    row.update(zip((f"{name}_lost" for name in names), _lost(case, runs)))
    row.update(validation_psnr=run.validation[1].mean())
    for name, others in (("validation", run.validation[0]), ("large", run.large)):
        if others.size:
            row.update({f"{name}_mean_bpp": others.mean(), f"{name}_deviation": others.std()})
            row[f"{name}_on_target"] = _on_target(others, case.target)
    return {**row, **{f"thesis_{name}": value for name, value in published.items()}}


def _figures(case: Case, runs: Runs, thesis: Thesis) -> dict[str, object]:
    """One column of the printed tables."""
    run = runs[case]
    rates, psnrs = run.test[:2]
    cells = {"Mean bpp": f"{rates.mean():.3f}", "Standard deviation": f"{rates.std():.3f}"}
    cells.update({"Within ±15%": str(_on_target(rates, case.target)), "PSNR": f"{psnrs.mean():.2f}"})
    if case.objective == PLAIN:
        return {**cells, "dB behind the published curve": _behind_published(case, run)}
    behind = float(thesis[case[:3]]["psnr"]) - psnrs.mean()
    return {**cells, "dB behind the thesis": f"{behind:.2f}", "dB lost": f"{_lost(case, runs)[0]:.2f}"}


def _print_rates(runs: Runs, architecture: str, objective: str, thesis: Thesis) -> None:
    columns = [_figures(main_case(architecture, target, objective), runs, thesis) for target in thesis_runs.LMBDAS]
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    small_models.print_table([f"`{architecture}`, {objective}, for", *map(str, thesis_runs.LMBDAS)], rows)


def _plot_curves(runs: Runs, thesis: Thesis) -> Figure:
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    for axes, architecture in zip(figure.subplots(1, 2, sharex=True, sharey=True), ARCHITECTURES):
        points = [thesis[architecture, target, BEST] for target in thesis_runs.LMBDAS]
        theirs = {
            PLAIN: ("tensorflow-compression", _published_curve(architecture)),
            BEST: ("the thesis", [[float(point[name]) for point in points] for name in ("mean_bpp", "psnr")]),
        }
        for index, (objective, (source, curve)) in enumerate(theirs.items()):
            ours = [runs[main_case(architecture, target, objective)].test[:2].mean(1) for target in thesis_runs.LMBDAS]
            style = plots.style(index)
            axes.plot(*np.transpose(ours), label=f"{objective}: ours", **style)
            axes.plot(*curve, label=f"{objective}: {source}", linestyle="--", color=style["color"])
        axes.set(title=architecture, xlabel="Mean rate (bits per pixel)")
        axes.grid(color="0.9")
    figure.axes[0].set_ylabel("Mean PSNR (dB)")
    figure.axes[0].legend(fontsize="small", loc="lower right")
    return figure


def _plot_rates(runs: Runs) -> Figure:
    figure = Figure(figsize=(9, 5), layout="constrained")
    for axes, architecture in zip(figure.subplots(2, sharex=True, sharey=True), ARCHITECTURES):
        axes.axhspan(100 * (1 - ON_TARGET), 100 * (1 + ON_TARGET), color="0.9")
        for index, objective in enumerate(thesis_runs.AT_ALL_RATES):
            shares = [
                runs[main_case(architecture, target, objective)].test[0] / target for target in thesis_runs.LMBDAS
            ]
            places = np.arange(len(shares))[:, None] + (index - 0.5) / 3 + np.linspace(-0.07, 0.07, len(shares[0]))
            style = plots.style(index)
            axes.plot(places.ravel(), 100 * np.ravel(shares), linestyle="", alpha=0.6, label=objective, **style)
        axes.set(title=architecture, ylabel="Rate (% of the target)")
        axes.set_xticks(range(len(thesis_runs.LMBDAS)), map(str, thesis_runs.LMBDAS))
    axes.set_xlabel("Target (bits per pixel). Each point is an image, and the band is ±15%.")
    figure.axes[0].legend(ncols=3, fontsize="small", loc="upper right")
    return figure


def _plot_sweep(runs: Runs, published: dict[str, str]) -> Figure:
    figure, target = Figure(figsize=(9, 3.4), layout="constrained"), thesis_runs.SWEPT[1]
    spread, quality = figure.subplots(1, 2, sharex=True)
    for index, (error, swept) in enumerate(thesis_runs.SWEPT_BETAS.items()):
        own = [Case(*thesis_runs.SWEPT, error, beta) for beta in swept]
        betas, style = [runs[case].beta for case in own], {"label": f"--rate_error={error}", **plots.style(index)}
        spread.plot(betas, [runs[case].test[0].std() for case in own], **style)
        quality.plot(betas, [_lost(case, runs)[0] for case in own], **style)
    plain = runs[Case(thesis_runs.SWEPT[0], target, PLAIN)]
    spread.axhline(plain.test[0].std(), color="0.5", linestyle="--", label=PLAIN)
    thesis_beta = target_rate.thesis_beta(target, thesis_runs.SWEPT[0])
    spread.plot(thesis_beta, float(published["deviation"]), "k*", label="The thesis")
    spread.set(xscale="log", xlabel="β", ylabel="Standard deviation of the rate (bpp)", ylim=(0, None))
    quality.set(xlabel="β", ylabel=f"dB lost to {PLAIN} at the same mean rate")
    spread.legend(fontsize="small")
    return figure


def main() -> None:
    """Prints Markdown tables, and writes thesis.csv, published.png, thesis.png and beta.png into the work folder."""
    parser = small_models.parser(__doc__)
    parser.add_argument("--large_glob", required=True, help="images much larger than the test images, not trained on")
    parser.add_argument("--architecture", choices=ARCHITECTURES, help="only train and measure this one")
    options = parser.parse_args()
    architectures = [options.architecture] if options.architecture else ARCHITECTURES
    runs = {case: thesis_runs.run(options, case) for each in architectures for case in thesis_runs.cases(each)}
    if options.architecture:
        return
    thesis, ordered = _thesis(), sorted(runs, key=lambda case: case[:2])
    rows = [_row(case, runs, thesis.get(case[:3], {}) if case.beta is None else {}) for case in ordered]
    small_models.write_csv(options.work_dir / "thesis.csv", rows)
    for architecture, objective in itertools.product(ARCHITECTURES, thesis_runs.AT_ALL_RATES):
        _print_rates(runs, architecture, objective, thesis)
    figures = {
        "published": _plot_curves(runs, thesis),
        "thesis": _plot_rates(runs),
        "beta": _plot_sweep(runs, thesis[thesis_runs.SWEPT]),
    }
    for name, figure in figures.items():
        (options.work_dir / f"{name}.png").write_bytes(plots.render(figure, "png"))


if __name__ == "__main__":
    main()
