"""Pictures over a link that loses packets: python benchmarks/packets.py FOLDER [PICTURE.png]

Each photo in the folder is sent as 24 packets of 340 bytes, of which a tenth is lost at random. For each number of
packets that can arrive, a random choice of that many is joined and decoded, and the scores are weighted by its
probability. No picture counts as a flat grey one. The reference is one plain file of all the bytes, on a perfect link.

JPEG and AVIF go through the same packets and the same erasure code, at the full or the half size, whichever has the
higher PSNR. A cut AVIF shows nothing, so it is in one part. The JPEG is progressive, and has tfrdc's two parts.

With a second argument, this draws the picture of docs/links.md instead, of the folder's coffee.png.
"""

from __future__ import annotations

import collections
import functools
import io
import random
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image

import tfrdc
from tfrdc.evaluation import classic
from tfrdc.images import reading
from tfrdc.images.picture import Picture
from tfrdc.metrics.catalogue import PSNR, SSIMULACRA2
from tfrdc.packets import header, parts
from tfrdc.packets.layout import Layout
from tfrdc.packets.link import Link
from tfrdc.packets.receiving import Inbox

_LINK = Link(24, 340, 0.1)
_HALF, _SHOWN, _SEED = 12, (24, 20, 16, 12), 0
_JPEG = classic.CODECS["jpeg"][0]._replace(
    options=lambda quality, _: {"format": "JPEG", "quality": quality, "progressive": True}
)
_AVIF = classic.CODECS["avif"][0]
_END_OF_JPEG = b"\xff\xd9"
Decode = Callable[[bytes], np.ndarray]


def _colour_error(original: Picture, pixels: np.ndarray) -> float:
    """The RMS error of the means of 32x32 pixels, apart from their brightness, in levels of 255."""
    height, width = (side // 32 for side in pixels.shape[:2])
    difference = (pixels.astype(float) - original.pixels)[: 32 * height, : 32 * width]
    return float(np.sqrt(difference.reshape(height, 32, width, 32, 3).mean((1, 3)).var(2).mean()))


def _scores(original: Picture, pixels: np.ndarray) -> np.ndarray:
    decoded = Picture(pixels)
    return np.array(
        [PSNR.measure(original, decoded), SSIMULACRA2.measure(original, decoded), _colour_error(original, pixels)]
    )


def _received(packets: list[bytes], count: int) -> bytes:
    """What that many of the packets give. Empty for too few."""
    inbox = Inbox()
    for packet in random.Random(_SEED + count).sample(packets, count):
        inbox.add(packet)
    enough = [each for each in inbox.arrivals() if not each.missing_for_first]
    return parts.join(enough[0].series, enough[0].payloads).data if enough else b""


def _over_link(original: Picture, packets: list[bytes], decode: Decode, nothing: np.ndarray) -> np.ndarray:
    """The expected scores, and those with half of the packets."""
    assert len(packets) == _LINK.count and max(map(len, packets)) <= _LINK.size
    scores_of = functools.cache(lambda data: _scores(original, decode(data)) if data else nothing)
    by_count = np.array([scores_of(_received(packets, count)) for count in range(_LINK.count + 1)])
    return np.array([_LINK.chances @ by_count, by_count[_HALF]])


def _classic(codec: classic.Classic, original: Picture) -> Callable[[Layout], tuple[list[bytes], Decode]]:
    image = Image.fromarray(original.pixels)
    half = image.resize((image.width // 2, image.height // 2), Image.Resampling.LANCZOS)
    searches = [classic.Search(codec, Picture(np.asarray(each))) for each in (image, half)]

    def decode(data: bytes) -> np.ndarray:
        try:
            found = Image.open(io.BytesIO(data + _END_OF_JPEG * (codec is _JPEG))).convert("RGB")
        except OSError:  # The JPEG is cut within the tables between two scans.
            return decode(data[:-1])
        return np.asarray(found.resize(image.size, Image.Resampling.LANCZOS))

    def send(layout: Layout) -> tuple[list[bytes], Decode]:
        files = filter(None, (search.fit(layout.capacity).within for search in searches))
        best = max(files, key=lambda data: PSNR.measure(original, Picture(decode(data))))
        return parts.split(best, layout), lambda data: decode(data[: len(best)])

    return send


def _measure(original: Picture) -> dict[str, np.ndarray]:
    plain = _scores(original, tfrdc.decompress(tfrdc.compress(original.pixels, max_bytes=_LINK.count * _LINK.size)))
    start = time.process_time()
    packets = tfrdc.compress_packets(original.pixels, packets=_LINK.count, packet_size=_LINK.size, loss=_LINK.loss)
    seconds, series = time.process_time() - start, header.read(packets[0]).series
    size, first = (len(tfrdc.join_packets(packets[:count])) for count in (_LINK.count, series.for_first))
    layout, avif = _LINK.fit(size, first / size), _classic(_AVIF, original)
    senders = {
        "tfrdc": (packets, functools.partial(tfrdc.decompress, partial=True)),
        f"AVIF, from any {_LINK.plan(None).for_whole}": avif(_LINK.plan(None)),
        f"AVIF, from any {_HALF}": avif(Layout(_LINK.count, _LINK.width, _HALF, _HALF, _LINK.width)),
        "Progressive JPEG": _classic(_JPEG, original)(layout),
    }
    nothing = _scores(original, np.full_like(original.pixels, 128))
    rows = {name: _over_link(original, *sender, nothing) for name, sender in senders.items()}
    print(
        f"{size} bytes from any {series.for_whole}, {first / size:.0%} of them from any {series.for_first};",
        f"{100 * size / layout.capacity:.1f}% full; {plain[0] - rows['tfrdc'][0, 0]:.2f} dB worse;",
        f"colour error with half {rows['tfrdc'][1, 2]:.1f}; {seconds:.1f} s of CPU",
        flush=True,
    )
    return {"One plain file, on a perfect link": np.array([plain, plain]), **rows}


def _draw(photo: Path, target: Path) -> None:
    from matplotlib.figure import Figure

    from tfrdc.evaluation import plots

    original = reading.read(photo)
    packets = tfrdc.compress_packets(photo, packets=_LINK.count, packet_size=_LINK.size, loss=_LINK.loss)
    figure = Figure(figsize=(8.3, 6.1), layout="constrained")
    for axes, count in zip(figure.subplots(2, 2).flat, _SHOWN):
        pixels = tfrdc.decompress(tfrdc.join_packets(random.Random(_SEED).sample(packets, count)), partial=True)
        axes.imshow(pixels)
        axes.set_title(f"{count} of {_LINK.count} packets, {PSNR.measure(original, Picture(pixels)):.1f} dB")
        axes.set_axis_off()
    target.write_bytes(plots.render(figure, "png"))


def main() -> None:
    """Prints a line for each photo, and a Markdown table of the means."""
    warnings.filterwarnings("ignore", "tfrdc")
    folder, *target = map(Path, sys.argv[1:])
    if target:
        return _draw(folder / "coffee.png", target[0])
    found = collections.defaultdict(list)
    for path in sorted(filter(reading.looks_like_picture, folder.iterdir())):
        print(path.name, end=": ")
        for name, scores in _measure(Picture(reading.read(path).rgb().copy())).items():
            found[name].append(scores)
    print(
        "\n| | A tenth lost: PSNR | SSIMULACRA 2 | Half arrives: PSNR | SSIMULACRA 2 | Colour error |\n"
        + "|---" * 6
        + "|"
    )
    for name, scores in found.items():
        expected, half = np.mean(scores, 0)
        print(f"| {name} | {expected[0]:.2f} | {expected[1]:.1f} | {half[0]:.2f} | {half[1]:.1f} | {half[2]:.1f} |")


if __name__ == "__main__":
    main()
