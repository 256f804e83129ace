"""What the benchmarks that train share: their flags, their first checkpoints, and measuring real files."""

from __future__ import annotations

import argparse
import csv
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tfrdc.formats import atomic, picture, reading
from tfrdc.formats.picture import Picture
from tfrdc.training.data import sources


class Start(NamedTuple):
    """A model's size, and how its first checkpoint is trained."""

    architecture: str
    num_filters: int
    latent_depth: int | None
    steps: int
    lmbda: float
    learning_rate: float = 8e-3


# As in Ballé's papers, the high rates have a deeper latent. A shallow one would cap their quality.
STARTS = {
    "bls2017": Start("bls2017", 64, None, 8000, 0.02),
    "bls2017-deep": Start("bls2017", 64, 192, 6000, 0.1),
    "mbt2018_mean": Start("mbt2018_mean", 48, 96, 7000, 0.02),
    # Its side latent grows without bound at the others' learning rate.
    "mbt2018_mean-deep": Start("mbt2018_mean", 48, 192, 6000, 0.1, learning_rate=3e-3),
    "residual": Start("residual", 32, 96, 8000, 0.02),
    "bmshj2018": Start("bmshj2018", 96, 192, 6500, 0.1),
}
_ONE_THREAD = dict.fromkeys(("TF_NUM_INTRAOP_THREADS", "TF_NUM_INTEROP_THREADS", "OPENBLAS_NUM_THREADS"), "1")


def parser(description: str | None) -> argparse.ArgumentParser:
    """The flags for the images and the folder."""
    flags = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    flags.add_argument("--train_glob", required=True)
    flags.add_argument("--validation_glob", required=True, help="the images that every choice is made on")
    flags.add_argument("--test_glob", required=True, help="the images to report on, such as Kodak")
    flags.add_argument("--work_dir", type=Path, default=Path("runs/papers"), help="the models and their figures")
    flags.add_argument("--scale", type=float, default=1.0, help="multiplies the steps of every run")
    return flags


def train(options: argparse.Namespace, name: str, steps: int, **flags: object) -> Path:
    """Runs `tfrdc_train` on one core, or resumes it, unless it has finished. Returns the model folder."""
    folder = options.work_dir / name
    log, finished = folder.with_name(folder.name + ".log"), folder.with_name(folder.name + ".finished")
    if not finished.exists():
        print(f"Training {folder}", file=sys.stderr, flush=True)
        folder.parent.mkdir(parents=True, exist_ok=True)
        flags.update(train_glob=options.train_glob, validation_glob=options.validation_glob, model_dir=folder)
        flags.update(steps=max(round(steps * options.scale), 1))
        command = [Path(sys.executable).with_name("tfrdc_train"), *(f"--{key}={value}" for key, value in flags.items())]
        with log.open("a") as output:
            if subprocess.run(command, stdout=output, stderr=output, env={**os.environ, **_ONE_THREAD}).returncode:
                sys.exit(f"Training failed: see {log}")
        finished.touch()
    return folder


def start(options: argparse.Namespace, name: str) -> Path:
    """One of `STARTS`: the checkpoint that all of a model's variants descend from."""
    flags = {flag: value for flag, value in STARTS[name]._asdict().items() if value is not None}
    return train(options, f"{name}/start", batch_size=4, patch_size=128, optimizer="soap", **flags)


def remembered(path: Path, measure: Callable[[], Any]) -> Any:
    """Measures once, and keeps the figures for a run that is resumed."""
    if not path.exists():
        atomic.write(path, json.dumps(measure()).encode())
    return json.loads(path.read_text())


def pictures(pattern: str, most: int | None = None) -> list[Picture]:
    """The images that a glob or a folder names."""
    return [reading.read(path) for path in sources.find(pattern)[:most]]


def rate_and_psnr(data: bytes, original: Picture, decode: Callable[[bytes], Picture]) -> tuple[float, float]:
    """Of a file, written to disk and read back."""
    with tempfile.TemporaryFile() as file:
        file.write(data)
        file.seek(0)
        data = file.read()
    return picture.bits_per_pixel(data, original), picture.psnr(original, decode(data))


def write_csv(path: Path, rows: Sequence[dict[str, Any]]) -> None:
    """A cell that a row lacks is empty."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list({name: None for row in rows for name in row}), lineterminator="\n")
        writer.writeheader()
        for row in rows:
            writer.writerow(
                {name: f"{value:.5g}" if isinstance(value, float) else value for name, value in row.items()}
            )


def print_table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown."""
    print(f"\n| {' | '.join(heading)} |\n{'|---' * len(heading)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
