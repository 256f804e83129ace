"""The images of a tensorflow-datasets set. Importing that takes seconds, so only `--dataset` imports this."""

from __future__ import annotations

import contextlib
import difflib
import functools
import io
import math
import operator
import os
import re
import urllib.error
import urllib.request
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import tensorflow_datasets as tfds
from PIL import Image
from tensorflow_datasets.core.utils import gcs_utils

from tfrdc import errors
from tfrdc.images import reading
from tfrdc.training.data.collection import Images

_PATIENCE_SECONDS = 8
_INSTEAD = "--train_glob trains on image files instead"
_HELD_FILES = 64
# What the names of a set's image features say of them.
_ANNOTATION = re.compile(
    "mask|label|seg|annot|depth|disparity|normal|flow|instance|semantic|panoptic|trimap|alpha|edge"
)
_DEGRADED = re.compile(r"thumb|preview|small|noisy|blur|(\b|_)(lr|low)")
_PHOTO = re.compile("image|img|photo|rgb|picture")

# tfds asks Google's storage about every set that it opens, and without a network it retries for minutes.
gcs_utils._is_gcs_disabled = True


def _image_features(features: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(features, tfds.features.Image):
        yield path, features
    elif isinstance(features, tfds.features.FeaturesDict):
        for key, inner in features.items():
            yield from _image_features(inner, (*path, key))


def _main_image(features: Any) -> tuple[tuple[str, ...], Any] | None:
    """The image feature that is likeliest to hold the photos, and the keys that lead to it."""

    def doubts(found: tuple[tuple[str, ...], Any]) -> tuple[object, ...]:
        path, feature = found
        name = "/".join(path).lower()
        # A name such as "image_mask" is an annotation's, but "labelled/image" is not.
        last = name.rpartition("/")[2]
        return (
            path != ("image",),
            bool(_ANNOTATION.search(last)) or feature.use_colormap,
            bool(_ANNOTATION.search(name)),
            feature.shape[-1] == 1,
            feature.np_dtype != np.uint8,
            bool(_DEGRADED.search(name)),
            not _PHOTO.search(last),
            -math.prod(side or 2**16 for side in feature.shape[:2]),
            path,
        )

    return min(_image_features(features), key=doubts, default=None)


def _float_file(png: bytes) -> bytes:
    """tfds stores each float as the four channels of a PNG's pixel. This is a file of the floats themselves."""
    try:
        values = np.ascontiguousarray(reading.read(png).pixels).view("<f4")[..., 0]
    except (errors.Error, ValueError):
        return png  # The reader will say what is wrong with it.
    file = io.BytesIO()
    Image.fromarray(values).save(file, "TIFF")
    return file.getvalue()


def _check_network(builder: Any) -> None:
    """A download that gets no answer would wait for ever."""
    for url in [url for url in builder.url_infos or () if url.startswith("http")][:1]:
        try:
            with contextlib.suppress(urllib.error.HTTPError):  # That is an answer.
                request = urllib.request.Request(url, method="HEAD")
                urllib.request.build_opener().open(request, timeout=_PATIENCE_SECONDS).close()
        except OSError as error:
            raise errors.Error(
                f"it is not in {builder.data_dir} yet, and there is no network to download it "
                f"({errors.cause(getattr(error, 'reason', error))}); {_INSTEAD}"
            ) from None


def _open(name: str, data_dir: str | None) -> Any:
    try:
        builder = tfds.builder(name, data_dir=data_dir and os.path.expanduser(data_dir))
    except tfds.core.DatasetNotFoundError:
        near = difflib.get_close_matches(name, tfds.list_builders(with_community_datasets=False), 1)
        hint = f"did you mean {near[0]}? " if near else ""
        raise errors.Error(f"neither tensorflow-datasets nor --data_dir has such a set; {hint}{_INSTEAD}") from None
    if _main_image(builder.info.features) is None:
        raise errors.Error("it has no image feature")
    if not os.path.exists(builder.data_dir) and "://" not in builder.data_dir:
        _check_network(builder)
        builder.download_and_prepare(download_config=tfds.download.DownloadConfig(try_download_gcs=False))
    return builder


@contextlib.contextmanager
def _refusals(name: str) -> Iterator[None]:
    with errors.about(f"--dataset={name}"):
        try:
            yield
        except errors.Error:
            raise
        except Exception as error:  # Each set's own code runs here, and may raise anything.
            raise errors.Error(f"{errors.cause(error)[:300]}; {_INSTEAD}") from None


class Split(Images):
    """One split's image files, still encoded, for the one reader."""

    def __init__(self, builder: Any, split: str) -> None:
        super().__init__(builder.info.splits[split].num_examples)
        found = _main_image(builder.info.features)
        assert found is not None
        self._builder, self._split, self._path = builder, split, found[0]
        self._holds_floats = found[1].np_dtype == np.float32

    @functools.cached_property
    def _all_files(self) -> list[tuple[str, bytes]]:
        return list(self._stream(None))

    def files(self, rng: np.random.Generator | None) -> Iterator[tuple[str, bytes]]:
        if self.count > _HELD_FILES:
            return self._stream(rng)
        # Opening a set takes far longer than a pass over a small one.
        return (self._all_files[index] for index in (range(self.count) if rng is None else rng.permutation(self.count)))

    def _stream(self, rng: np.random.Generator | None) -> Iterator[tuple[str, bytes]]:
        # Only the image is read, and it is not decoded.
        decoders: Mapping[str, Any] = tfds.decode.SkipDecoding()
        wanted: Any = True
        for key in reversed(self._path):
            decoders, wanted = {key: decoders}, {key: wanted}
        # A set of few shards comes in nearly one order, so each pass starts somewhere else.
        start, split = 0 if rng is None else int(rng.integers(self.count)), self._split
        seed = None if rng is None else int(rng.integers(2**31))
        with _refusals(self._builder.name):
            examples = self._builder.as_dataset(
                f"{split}[{start}:]+{split}[:{start}]" if start else split,
                shuffle_files=rng is not None,
                decoders=tfds.decode.PartialDecoding(wanted, decoders) if self._path else decoders,
                read_config=tfds.ReadConfig(shuffle_seed=seed, add_tfds_id=bool(self._path), try_autocache=False),
            )
            if rng is not None:
                examples = examples.shuffle(_HELD_FILES, seed)
            for number, example in enumerate(examples.as_numpy_iterator()):
                name = example["tfds_id"].decode() if self._path else f"{self._builder.name}'s {split} image {number}"
                file = functools.reduce(operator.getitem, self._path, example)
                yield name, _float_file(file) if self._holds_floats else file


def splits(name: str, data_dir: str | None) -> tuple[Split, Split | None]:
    """The split "train", or else the largest; and "validation", if that is another. Downloads the set if it must."""
    with _refusals(name):
        builder = _open(name, data_dir)
        sizes = {split: info.num_examples for split, info in builder.info.splits.items() if info.num_examples}
        if not sizes:
            raise errors.Error("it has no examples")
        training = "train" if "train" in sizes else max(sizes, key=sizes.__getitem__)
        return Split(builder, training), Split(builder, "validation") if "validation" in sizes.keys() - {
            training
        } else None
