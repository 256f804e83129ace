"""`tfrdc evaluate`."""

from __future__ import annotations

import itertools
import os
import shutil
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tfrdc import api, errors
from tfrdc.cli import console, parsing
from tfrdc.cli.batch import pairs
from tfrdc.codec.goal import EFFORTS, Goal, check_positive
from tfrdc.evaluation import classic
from tfrdc.images import notes, reading, sample_range
from tfrdc.storage import atomic
from tfrdc.zoo import bundled, tunes

if TYPE_CHECKING:
    from tfrdc.evaluation.comparison import Comparison
    from tfrdc.evaluation.results import Results

_USAGE = """
    Usage: tfrdc evaluate FILES_OR_FOLDERS... --output_dir=DIR [flags]

    Compares tfrdc with the classic codecs on your images, at equal file sizes.
    With --lmbdas it makes a paper's curves, to compare with published ones.
    Prints the scores and a verdict, and writes index.html, results.json, results.csv,
    each codec's curve and the coded files.
"""
_BUNDLED = "tfrdc"
_PAGE, _JSON, _CSV, _CURVES = "index.html", "results.json", "results.csv", "curves"


def _parser() -> parsing.Parser:
    parser = parsing.Parser("tfrdc evaluate", _USAGE)
    parser.add("output_dir=DIR", "Where the report goes. An earlier one there is replaced.")
    parser.add("target_rates=BPP,...", "The ceilings, in bits per pixel.", list, "0.25,0.5,1")
    parser.add("lmbdas=L,...", "In place of ceilings, code all images at each of these trade-offs.", list)
    parser.add("curves=FILE,...", "Curves to compare with: CompressAI's JSON, or tensorflow-compression's text.", list)
    parser.add(
        "compare=CODEC,...",
        f"The classic codecs, of {', '.join(classic.CODECS)}; or nothing for none.",
        list,
        ",".join(classic.defaults()),
    )
    parser.add(
        "model=DIR",
        f"A model's folder or name, where {_BUNDLED} is the default model. Repeat it for more. "
        "Default: the bundled models of both tunes.",
        tuple,
    )
    parser.add("single_pass", "Skip the models' search and take what they give.", bool)
    parser.add("effort=LEVEL", "That of the models, as in tfrdc compress.", EFFORTS, EFFORTS[0])
    parser.add("sample_range=LOW,HIGH", sample_range.HELP)
    parser.add_max_pixels()
    return parser


def _numbers(flag: str, texts: Sequence[str], example: str) -> list[float]:
    try:
        targets = sorted(set(map(float, texts)))
    except ValueError:
        targets = []
    if not targets:
        raise errors.Error(f"{flag} must be numbers, such as {example}, not {','.join(texts)!r}")
    for target in targets:
        check_positive(f"each of {flag}", target)
    return targets


def _plan(options: Any) -> tuple[list[float], list[classic.Classic]]:
    """The rates or the λs, and the classic codecs."""
    if options.lmbdas is None:
        return _numbers("--target_rates", options.target_rates, "0.25,0.5"), classic.choose(options.compare)
    for flag in ("target_rates", "compare", "single_pass"):
        if options[flag].present and options[flag].value:
            raise errors.Error(
                f"--{flag} compares at equal rates, whose means lie above those at a fixed λ, so it cannot go with "
                "--lmbdas; make two reports"
            )
    return _numbers("--lmbdas", options.lmbdas, "0.003,0.01"), []


def _labelled(models: Sequence[str] | None, at_lmbdas: bool) -> dict[str, str | None]:
    """Each model's folder, under a name that no other codec has and that a folder can bear."""
    # Given a λ, the default model hands over to the one for PSNR. So both tunes need their own names then.
    for_psnr, perceptual = (bundled.FOR_TUNE[tune] for tune in (tunes.PSNR, tunes.PERCEPTUAL))
    models = models or ((for_psnr, perceptual) if at_lmbdas else (_BUNDLED, for_psnr))
    taken = {_BUNDLED, *(codec.name for codecs in classic.CODECS.values() for codec in codecs)}
    labelled: dict[str, str | None] = {}
    for model in dict.fromkeys(models):
        if model == _BUNDLED:
            labelled[model] = for_psnr if at_lmbdas else None
            continue
        name = Path(os.path.abspath(model)).name or "model"
        candidates = itertools.chain([name], (f"{name}~{number}" for number in itertools.count(2)))
        labelled[next(each for each in candidates if each not in taken | labelled.keys())] = model
    return labelled


def _show(note: str, lines: Iterable[str]) -> None:
    width = max(shutil.get_terminal_size().columns - 1, 40)
    for line in ["", *textwrap.wrap(note, width, break_on_hyphens=False), *lines]:
        console.say(line)


def _write_curves(found: Results, folder: Path, given: Sequence[Path]) -> None:
    """An earlier report's other curves are removed, but for those `given` as inputs: its means may be another kind."""
    from tfrdc.evaluation import curve_files

    with errors.about(folder):
        folder.mkdir(exist_ok=True)
        written = [folder / f"{codec}.json" for codec in found.codecs]
        for codec, path in zip(found.codecs, written):
            atomic.write(path, curve_files.as_json(found, codec))
        kept = {pairs.identity(str(path)) for path in (*written, *given)}
        for path in folder.glob("*.json"):
            if pairs.identity(str(path)) not in kept and curve_files.is_own(path):
                path.unlink()


def _report(found: Results, comparison: Comparison, folder: Path) -> None:
    from tfrdc.evaluation import page, tables, verdict
    from tfrdc.metrics import catalogue

    atomic.write(folder / _JSON, found.as_json())
    atomic.write(folder / _CSV, found.as_csv())
    paragraphs = verdict.paragraphs(found)
    atomic.write(folder / _PAGE, page.write(found, paragraphs, comparison.strips))
    _show(tables.mean_note(found), tables.aligned([tables.means(found, metric) for metric in catalogue.METRICS]))
    if bd_tables := tables.bd_rates(found):
        _show(tables.bd_note(found), tables.aligned(bd_tables))
    for paragraph in paragraphs:
        _show(paragraph, [])
    console.say("")
    console.say(f"The report is {folder / _PAGE}")


def _check_folder(folder: Path, codecs: Iterable[str]) -> None:
    """Refuses to replace files that only happen to have a report's names."""
    from tfrdc.evaluation import curve_files

    with errors.about(folder):
        if folder.exists() and not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise errors.Error("it is not a folder that can be written to")
        present = [name for name in (_PAGE, _JSON, _CSV) if (folder / name).exists()]
        if present and not (_JSON in present and (folder / _JSON).read_bytes().startswith(b'{"rows": [\n{"image": ')):
            raise errors.Error(f"its {present[0]} is not an earlier report's; choose another --output_dir")
        if (folder / _CURVES).is_file():
            raise errors.Error(f"its {_CURVES} is a file, where the report has a folder; choose another --output_dir")
        for name in (f"{_CURVES}/{codec}.json" for codec in codecs):
            if (folder / name).exists() and not curve_files.is_own(folder / name):
                raise errors.Error(f"its {name} is not an earlier report's; choose another --output_dir")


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


def _compare(comparison: Comparison, names: Sequence[str], rows_each: int, options: Any) -> int:
    """Adds each image, and returns how many failed."""
    failures, once = 0, notes.OncePerKind()
    with console.bar(total=len(names) * rows_each, unit="file") as bar:
        for done, name in enumerate(names, 1):
            try:
                pairs.check_source(name)
                original = reading.read(name, options.max_pixels, sample_range=options.sample_range)
                for line in once.new(name, original.notes):
                    console.warn(f"note: {line}")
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
    return failures


def main(arguments: Sequence[str]) -> int:
    """Runs the command."""
    parser = _parser()
    names, options = parser.parse(arguments), parser.values
    if names is None:
        return 0
    with parser.checking():
        if not names or not options.output_dir or "" in (*names, *(options.model or ()), *(options.curves or ())):
            raise errors.Error("name the images, and a folder with --output_dir; no name may be empty")
        (targets, classics), at_lmbdas = _plan(options), options.lmbdas is not None
        sample_range.parse(options.sample_range)
    from tfrdc.evaluation import curve_files
    from tfrdc.evaluation.comparison import Comparison
    from tfrdc.evaluation.results import Results

    folder, labelled = Path(options.output_dir).expanduser(), _labelled(options.model, at_lmbdas)
    codecs = [*labelled, *(codec.name for codec in classics)]
    _check_folder(folder, codecs)
    curves = [Path(name) for name in pairs.expanded([os.path.expanduser(name) for name in options.curves or ()])]
    published, names = curve_files.read(curves, at_lmbdas, codecs), _images(names, folder)
    models = {label: api.load_model(path) for label, path in labelled.items()}
    for (label, model), lmbda in itertools.product(models.items(), targets if at_lmbdas else ()):
        with errors.about(label):
            model.engine.setting_for(lmbda)  # This refuses a λ that the model cannot give.
    with errors.about(folder):
        folder.mkdir(parents=True, exist_ok=True)
    goal = Goal(single_pass=options.single_pass, effort=options.effort)
    comparison = Comparison(models, classics, targets, at_lmbdas, goal, folder)
    failures = _compare(comparison, names, len(codecs) * len(targets), options)
    if comparison.rows:
        found = Results(comparison.rows, labelled, goal.single_pass, goal.effort, published)
        _write_curves(found, folder / _CURVES, curves)
        _report(found, comparison, folder)
    if failures and len(names) > 1:
        console.warn(f"tfrdc: {failures} of {len(names)} files failed")
    return console.FAILED if failures else 0
