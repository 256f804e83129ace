"""`tfrdc evaluate`."""

from __future__ import annotations

import itertools
import os
import shutil
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from tfrdc import api, errors
from tfrdc.cli import console, parsing
from tfrdc.cli.batch import pairs
from tfrdc.codec.goal import EFFORTS, Goal, check_positive
from tfrdc.evaluation import classic
from tfrdc.images import reading
from tfrdc.storage import atomic
from tfrdc.zoo import bundled, tunes

if TYPE_CHECKING:
    from tfrdc.evaluation.comparison import Comparison

_USAGE = """
    Usage: tfrdc evaluate FILES_OR_FOLDERS... --output_dir=DIR [flags]

    Compares tfrdc with the classic codecs on your images, at equal file sizes.
    Prints the scores and a verdict, and writes index.html, results.json, results.csv and the coded files.
"""
_BUNDLED = "tfrdc"
_BOTH_TUNES = (_BUNDLED, bundled.FOR_TUNE[tunes.PSNR])
_PAGE, _JSON, _CSV = "index.html", "results.json", "results.csv"


def _parser() -> parsing.Parser:
    parser = parsing.Parser("tfrdc evaluate", _USAGE)
    parser.add("output_dir=DIR", "Where the report goes. An earlier one there is replaced.")
    parser.add("target_rates=BPP,...", "The ceilings, in bits per pixel.", list, "0.25,0.5,1")
    parser.add(
        "compare=CODEC,...",
        f"The classic codecs, of {', '.join(classic.CODECS)}; or nothing for none.",
        list,
        ",".join(classic.defaults()),
    )
    parser.add(
        "model=DIR",
        f"A model's folder or name, where {_BUNDLED} is the default model. Repeat it for more. "
        f"Default: {' and '.join(_BOTH_TUNES)}.",
        tuple,
    )
    parser.add("single_pass", "Skip the models' search and take what they give.", bool)
    parser.add("effort=LEVEL", "That of the models, as in tfrdc compress.", EFFORTS, EFFORTS[0])
    parser.add_max_pixels()
    return parser


def _targets(texts: Sequence[str]) -> list[float]:
    try:
        targets = sorted(set(map(float, texts)))
    except ValueError:
        targets = []
    if not targets:
        raise errors.Error(f"--target_rates must be numbers, such as 0.25,0.5, not {','.join(texts)!r}")
    for target in targets:
        check_positive("each of --target_rates", target)
    return targets


def _labelled(models: Sequence[str]) -> dict[str, str | None]:
    """Each model's folder, under a name that no other codec has and that a folder can bear."""
    taken = {_BUNDLED, *(codec.name for codecs in classic.CODECS.values() for codec in codecs)}
    labelled: dict[str, str | None] = {}
    for model in dict.fromkeys(models):
        if model == _BUNDLED:
            labelled[model] = None
            continue
        name = Path(os.path.abspath(model)).name or "model"
        candidates = itertools.chain([name], (f"{name}~{number}" for number in itertools.count(2)))
        labelled[next(each for each in candidates if each not in taken | labelled.keys())] = model
    return labelled


def _show(note: str, lines: Iterable[str]) -> None:
    width = max(shutil.get_terminal_size().columns - 1, 40)
    for line in ["", *textwrap.wrap(note, width, break_on_hyphens=False), *lines]:
        console.say(line)


def _report(comparison: Comparison, models: Mapping[str, str | None], goal: Goal, folder: Path) -> None:
    from tfrdc.evaluation import page, results, tables, verdict
    from tfrdc.metrics import catalogue

    found = results.Results(comparison.rows, models, goal.single_pass, goal.effort)
    atomic.write(folder / _JSON, found.as_json())
    atomic.write(folder / _CSV, found.as_csv())
    paragraphs = verdict.paragraphs(found)
    atomic.write(folder / _PAGE, page.write(found, paragraphs, comparison.strips))
    _show(tables.mean_note(found), tables.aligned([tables.means(found, metric) for metric in catalogue.METRICS]))
    if bd_tables := tables.bd_rates(found):
        _show(tables.BD_NOTE, tables.aligned(bd_tables))
    for paragraph in paragraphs:
        _show(paragraph, [])
    console.say("")
    console.say(f"The report is {folder / _PAGE}")


def _check_folder(folder: Path) -> None:
    """Refuses to replace files that only happen to have a report's names."""
    with errors.about(folder):
        if folder.exists() and not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise errors.Error("it is not a folder that can be written to")
        present = [name for name in (_PAGE, _JSON, _CSV) if (folder / name).exists()]
        if present and not (_JSON in present and (folder / _JSON).read_bytes().startswith(b'{"rows": [\n{"image": ')):
            raise errors.Error(f"its {present[0]} is not an earlier report's; choose another --output_dir")


def _images(arguments: Sequence[str], folder: Path) -> list[str]:
    """A folder stands for the pictures in it, but for the files of an earlier report."""
    from tfrdc.evaluation.comparison import FILES

    names: list[str] = []
    report = str(folder), str(folder / FILES)
    for name in pairs.expanded(arguments):
        names += pairs.files_in(name, reading.looks_like_picture, *report) if os.path.isdir(name) else [name]
    if not names:
        raise errors.Error(pairs.NONE_IN_FOLDER.format(arguments[0]))
    return list(dict.fromkeys(names))


def main(arguments: Sequence[str]) -> int:
    """Runs the command."""
    parser = _parser()
    names, options = parser.parse(arguments), parser.values
    if names is None:
        return 0
    with parser.checking():
        if not names or not options.output_dir or "" in (*names, *(options.model or ())):
            raise errors.Error("name the images, and a folder with --output_dir; no name may be empty")
        targets, classics = _targets(options.target_rates), classic.choose(options.compare)
    folder = Path(options.output_dir).expanduser()
    _check_folder(folder)
    names = _images(names, folder)
    labelled = _labelled(options.model or _BOTH_TUNES)
    models = {label: api.load_model(path) for label, path in labelled.items()}
    with errors.about(folder):
        folder.mkdir(parents=True, exist_ok=True)
    from tfrdc.evaluation.comparison import Comparison

    goal = Goal(single_pass=options.single_pass, effort=options.effort)
    comparison = Comparison(models, classics, targets, goal, folder)
    failures, rows_each = 0, (len(models) + len(classics)) * len(targets)
    with console.bar(total=len(names) * rows_each, unit="file") as bar:
        for done, name in enumerate(names, 1):
            try:
                original = reading.read(name, options.max_pixels)
                if original.has_alpha:
                    console.warn(f"note: {name}: its alpha channel is left out of the comparison")
                with errors.about(name):
                    comparison.add(name, original, bar.update)
            except errors.Error as error:
                console.warn(f"tfrdc: {error}")
                failures += 1
            bar.update(done * rows_each - bar.n)
    for note in comparison.notes:
        console.warn(f"note: {note}")
    if comparison.rows:
        _report(comparison, labelled, goal, folder)
    if failures and len(names) > 1:
        console.warn(f"tfrdc: {failures} of {len(names)} files failed")
    return console.FAILED if failures else 0
