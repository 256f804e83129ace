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

from tfrdc.images import picture, reading
from tfrdc.images.picture import Picture
from tfrdc.metrics import squared_error
from tfrdc.storage import atomic
from tfrdc.training.data import sources


class Trunk(NamedTuple):
    """A model's width, and how long its first checkpoint is trained. All runs of that architecture branch from it."""

    steps: int
    batch_size: int
    patch_size: int
    num_filters: int = 64


# A hyperprior needs larger patches: in small ones all of its side latent is border.
TRUNKS = {
    "bls2017": Trunk(40_000, 8, 128),
    "mbt2018_mean": Trunk(40_000, 3, 192),
}
# A trunk is trained for a high rate, since a channel that a low rate has switched off does not come back.
TRUNK_LMBDA = 0.08
_ONE_THREAD = dict.fromkeys(("TF_NUM_INTRAOP_THREADS", "TF_NUM_INTEROP_THREADS", "OPENBLAS_NUM_THREADS"), "1")


def parser(description: str | None, keeps_models: bool = True) -> argparse.ArgumentParser:
    """The flags for the images, and for the folder of a benchmark that keeps its models."""
    flags = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    flags.add_argument("--train_glob", required=True)
    flags.add_argument("--validation_glob", required=True, help="the images that every choice is made on")
    flags.add_argument("--test_glob", required=True, help="the images to report on, such as Kodak")
    flags.add_argument("--scale", type=float, default=1.0, help="multiplies the steps of every run")
    if keeps_models:
        flags.add_argument("--work_dir", type=Path, default=Path("runs/papers"), help="the models and their figures")
    return flags


def train(options: argparse.Namespace, name: str, steps: int, **flags: object) -> Path:
    """Runs `tfrdc_train` on one core, or resumes it, unless it has finished. Returns the model folder."""
    folder = options.work_dir / name
    log, finished = folder.with_name(folder.name + ".log"), folder.with_name(folder.name + ".finished")
    if not finished.exists():
        print(f"Training {folder}", file=sys.stderr, flush=True)
        folder.parent.mkdir(parents=True, exist_ok=True)
        flags.setdefault("validation_glob", options.validation_glob)
        flags.update(train_glob=options.train_glob, model_dir=folder, steps=max(round(steps * options.scale), 1))
        command = [Path(sys.executable).with_name("tfrdc_train"), *(f"--{key}={value}" for key, value in flags.items())]
        with log.open("a") as output:
            if subprocess.run(command, stdout=output, stderr=output, env={**os.environ, **_ONE_THREAD}).returncode:
                sys.exit(f"Training failed: see {log}")
        finished.touch()
    return folder


def trunk(options: argparse.Namespace, architecture: str) -> Path:
    """One of `TRUNKS`, trained with R + λD from block PCA. Its latent is deep enough for the highest rates."""
    flags = {"start": "pca", "latent_depth": 256, "lmbda": TRUNK_LMBDA, "optimizer": "soap", "learning_rate": 2e-3}
    return train(options, f"{architecture}/trunk", architecture=architecture, **flags, **TRUNKS[architecture]._asdict())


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
    return picture.bits_per_pixel(data, original), squared_error.psnr(original, decode(data))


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
