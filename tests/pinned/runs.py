"""Training runs that release 0.3.0 began and was interrupted in. Every later release must code with them, and resume.

To write those that are missing, run this file with that release's Python, from outside the checkout.

Even the narrowest `compact` model has a checkpoint of many megabytes. So before the release saved a run, most values of
its large arrays were set to zero, and the archives are small. The names, shapes and types are all as it wrote them.
"""

import io
import os
import signal
import tarfile
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

FOLDER = Path(__file__).resolve().with_name("runs-0.3.0")
STOPPED_AT, STEPS = 4, 6
_TINY, _RANGE = {"num_filters": 4}, {"lmbda_range": (0.001, 0.01)}
_OWN_FLAGS = {
    "compact": {"architecture": "compact", "num_filters": 32, **_RANGE},
    "compact2": {"architecture": "compact2", "num_filters": 32, "target_rate": 0.5},
    "hyperprior": {"architecture": "mbt2018_mean", **_TINY, "target_rate": 0.5, "objective": "best_strategy"},
    "search": {"architecture": "bmshj2018", **_TINY, "target_rate": 0.5, "objective": "search"},
    "fixed": {"architecture": "residual", **_TINY, "target_rate": 0.5, "objective": "fixed"},
    "trunk": {"architecture": "bls2017", **_TINY, "lmbda": 0.01, "optimizer": "soap", "start": "pca"},
    "chain": {"init_from": "trunk", "rate_control": "interpolation", "anchors": 3, **_RANGE},
    "modnet": {"init_from": "trunk", "rate_control": "modnet", **_RANGE},
}
# By each run's name, the flags of its command.
FLAGS = {name: {**own, "steps": STEPS, "batch_size": 2, "patch_size": 64} for name, own in _OWN_FLAGS.items()}
_KEPT, _KEPT_OF_TRANSFORM, _KEPT_OF_OPTIMIZER = 128, 3000, 16


def unpack(name, folder):
    """Puts a run's model folder into `folder`, with a file that it wrote, `NAME.tfci`, and that file's `NAME.png`."""
    with tarfile.open(FOLDER / f"{name}.tar.xz") as archive:
        for member in archive:
            path = folder / member.name
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(archive.extractfile(member).read())
    return folder / name


def _thinned(name, array):
    if name.endswith("/basis"):
        return np.eye(len(array), dtype=array.dtype)[::-1]
    if name.startswith("optimizer/"):  # A mean and its square keep the same places.
        return np.where(np.arange(array.size).reshape(array.shape) < _KEPT_OF_OPTIMIZER, array, 0).astype(array.dtype)
    kept = _KEPT_OF_TRANSFORM if "/resamplers/" in name else _KEPT
    if array.size <= kept or not name.endswith("kernel"):
        return array
    return np.where(np.abs(array) > np.sort(np.abs(array), None)[-kept - 1], array, 0).astype(array.dtype)


def _train(name):
    from tfrdc.training import loop
    from tfrdc.training.data import sources
    from tfrdc.training.settings import Settings

    class Watcher:
        say = print

        def progress(self, schedule, bpp, psnr):
            if schedule.step == STOPPED_AT - 1:
                signal.raise_signal(signal.SIGINT)
            if schedule.step == STOPPED_AT:
                run._state.from_arrays({key: _thinned(key, array) for key, array in run._state.to_arrays().items()})

    settings = Settings(model_dir=name, **FLAGS[name])
    run = loop.Run(settings, sources.open_all(settings), Watcher())
    run.train()


def _pin(name):
    import tfrdc

    assert tfrdc.__version__ == "0.3.0"
    _train(name)
    files = {path.as_posix(): path.read_bytes() for path in sorted(Path(name).iterdir()) if path.is_file()}
    photo = Image.open(FOLDER.parents[2] / "data" / "samples" / "coffee.png").resize((67, 45))
    data, png = tfrdc.compress(photo, model=name, target_rate=0.5, single_pass=True), io.BytesIO()
    Image.fromarray(tfrdc.decompress(data, model=name)).save(png, "PNG", optimize=True)
    with tarfile.open(FOLDER / f"{name}.tar.xz", "w:xz") as archive:
        for path, contents in {**files, f"{name}.tfci": data, f"{name}.png": png.getvalue()}.items():
            member = tarfile.TarInfo(path)
            member.size = len(contents)
            archive.addfile(member, io.BytesIO(contents))


def main():
    FOLDER.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for name in FLAGS:
            if (FOLDER / f"{name}.tar.xz").exists():
                unpack(name, Path(scratch))
            else:
                _pin(name)


if __name__ == "__main__":
    main()
