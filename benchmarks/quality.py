"""Models and efforts against a careful AVIF, by scores that a model was trained on and by some that it was not.

    python benchmarks/quality.py kodak --work_dir=quality --efforts=default,medium
    python benchmarks/quality.py camera --work_dir=quality --crop=768
    python benchmarks/quality.py validation --work_dir=quality --models=compact-v3,mine --for_choosing

AVIF codes each photo at speed 3 with 4:4:4, at three qualities. tfrdc then gets the size of each of those files as its
ceiling. The tables give BD-rates between the curves of mean score against mean rate. Results are kept in the work
folder, so a run that is stopped goes on, and another model is measured without coding the AVIFs again.

ColorVideoVDP, HaarPSI and FSIM are the independent check: nothing may be trained on them or chosen by them.
--for_choosing leaves them out. They need `pip install cvvdp piq`, and Butteraugli needs what butteraugli.py needs.
"""

from __future__ import annotations

import argparse
import functools
import io
import json
import math
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import butteraugli
import numpy as np
from PIL import Image

import tfrdc
from tfrdc.evaluation.bd_rate import bd_rate
from tfrdc.images import reading
from tfrdc.images.picture import Picture
from tfrdc.metrics import ssimulacra2

_AVIF_QUALITIES = (20, 42, 65)
_AVIF = "avif"
Record = dict[str, float]


class Score(NamedTuple):
    """A measure of two RGB arrays, and the scale on which BD-rates take its mean: higher is better there."""

    measure: Callable[[np.ndarray, np.ndarray], float]
    scale: Callable[[float], float] = float
    independent: bool = False


@functools.cache
def _cvvdp() -> Any:
    import pycvvdp

    return pycvvdp.cvvdp(display_name="standard_fhd", quiet=True)


def _piq(name: str, original: np.ndarray, decoded: np.ndarray) -> float:
    import piq
    import torch

    pair = (torch.tensor(each).permute(2, 0, 1)[None] / 255 for each in (decoded, original))
    return float(getattr(piq, name)(*pair))


def _log_gap(best: float) -> Callable[[float], float]:
    """For a score whose distance from its best value falls about as a power of the rate."""
    return lambda score: -math.log(abs(best - score))


_SCORES = {
    "ColorVideoVDP": Score(lambda a, b: float(_cvvdp().predict(b, a, dim_order="HWC")[0]), _log_gap(10), True),
    "HaarPSI": Score(functools.partial(_piq, "haarpsi"), _log_gap(1), True),
    "FSIM": Score(functools.partial(_piq, "fsim"), _log_gap(1), True),
    "SSIMULACRA 2": Score(ssimulacra2.score),
    "Butteraugli": Score(lambda a, b: butteraugli.three_norm(Picture(a), Picture(b)), _log_gap(0)),
    "PSNR": Score(lambda a, b: 10 * math.log10(255**2 / np.mean(np.square(a - b.astype(float))))),
}


def _avif(photo: np.ndarray, quality: int) -> bytes:
    Image.fromarray(photo).save(file := io.BytesIO(), "AVIF", quality=quality, speed=3, subsampling="4:4:4")
    return file.getvalue()


def _measured(
    file: Path, photo: np.ndarray, encode: Callable[[], bytes], decode: Callable[[bytes], np.ndarray], scores: list[str]
) -> Record:
    """Makes the file and its scores, as far as an earlier run has not."""
    notes = file.with_name(f"{file.name}.json")
    if notes.exists():
        record = json.loads(notes.read_text())
    else:
        file.parent.mkdir(parents=True, exist_ok=True)
        start, size = time.process_time(), file.write_bytes(encode())
        record = {"bytes": size, "bpp": 24 * size / photo.size, "seconds": time.process_time() - start}
    if missing := [name for name in scores if name not in record]:
        decoded = decode(file.read_bytes())
        record.update({name: _SCORES[name].measure(photo, decoded) for name in missing})
        notes.write_text(json.dumps(record))
    return record


def _middle(photo: np.ndarray, side: int) -> np.ndarray:
    top, left = (max(length - side, 0) // 2 for length in photo.shape[:2])
    return photo[top : top + side, left : left + side].copy()


def _measure_all(options: argparse.Namespace, scores: list[str]) -> dict[str, list[list[Record]]]:
    """For each codec, and each of AVIF's qualities, a record of each photo."""
    models = {Path(name).name: tfrdc.load_model(name) for name in options.models}
    found: dict[str, list[list[Record]]] = {}
    kept = options.work_dir / (options.photos.name + (f"-{options.crop}" if options.crop else ""))
    for path in sorted(options.photos.iterdir()):
        photo = reading.read(path).rgb()
        photo = _middle(photo, options.crop or max(photo.shape))
        for place, quality in enumerate(_AVIF_QUALITIES):
            stem = kept / f"{path.name}-{quality}"
            encode = functools.partial(_avif, photo, quality)
            records = {
                _AVIF: _measured(
                    stem / _AVIF, photo, encode, lambda data: np.array(Image.open(io.BytesIO(data))), scores
                )
            }
            for name, model in models.items():
                for effort in options.efforts:
                    size = int(records[_AVIF]["bytes"])
                    encode = functools.partial(tfrdc.compress, photo, max_bytes=size, model=model, effort=effort)
                    decode = functools.partial(tfrdc.decompress, model=model)
                    file = stem / f"{model.name}-{effort}.tfci"
                    records[f"{name}, {effort}"] = _measured(file, photo, encode, decode, scores)
            for codec, record in records.items():
                found.setdefault(codec, [[] for _ in _AVIF_QUALITIES])[place].append(record)
    return found


def _means(records: list[list[Record]], key: str) -> list[float]:
    return [statistics.mean(record[key] for record in at_quality) for at_quality in records]


def _change(anchor: list[list[Record]], test: list[list[Record]], score: str) -> str:
    curves = (zip(_means(each, "bpp"), map(_SCORES[score].scale, _means(each, score))) for each in (anchor, test))
    share = bd_rate(*curves)
    return "–" if share is None else f"{share:+.1%}"


def _table(title: str, columns: list[str], rows: dict[str, list[str]]) -> None:
    print(f"\n| {title} | {' | '.join(columns)} |\n" + "|---" * (len(columns) + 1) + "|")
    for name, cells in rows.items():
        print(f"| {name} | {' | '.join(cells)} |")


def main() -> None:
    """Prints Markdown tables."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    names = functools.partial(str.split, sep=",")
    parser.add_argument("photos", type=Path, help="a folder of photos")
    parser.add_argument("--work_dir", type=Path, required=True, help="where the files and their scores are kept")
    parser.add_argument("--models", type=names, default=[tfrdc.load_model().name], help="folders, or bundled models")
    parser.add_argument("--efforts", type=names, default=["default"])
    parser.add_argument("--crop", type=int, help="code only the middle square of this side, in pixels")
    parser.add_argument("--for_choosing", action="store_true", help="leave out the independent scores")
    options = parser.parse_args()
    scores = [name for name, score in _SCORES.items() if not (score.independent and options.for_choosing)]
    found = _measure_all(options, scores)
    if not found:
        parser.error(f"{options.photos} holds no photo")

    columns = ["bpp", *scores, "seconds"]
    means = {
        codec: [" / ".join(f"{mean:.4g}" for mean in _means(records, key)) for key in columns]
        for codec, records in found.items()
    }
    _table("Means; the seconds are the CPU's, for encoding", columns, means)
    codecs = list(found)
    for place, anchor in enumerate(codecs[: min(2, len(codecs) - 1)], 1):
        rows = {codec: [_change(found[anchor], found[codec], score) for score in scores] for codec in codecs[place:]}
        _table(f"Bytes at an equal score, against {anchor}", scores, rows)


if __name__ == "__main__":
    main()
