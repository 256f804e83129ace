"""`tfrdc join`."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tfrdc import errors
from tfrdc.cli import console, parsing
from tfrdc.cli.batch import files, pairs, replacing
from tfrdc.cli.batch.reporting import Reporter
from tfrdc.packets import header
from tfrdc.storage import atomic

if TYPE_CHECKING:
    from tfrdc.packets.receiving import Arrival, Inbox

_USAGE = """
    Usage: tfrdc join IN... --output_dir=DIR [flags]

    Makes a .tfci file for each picture among the packets of compress --packets.
    Each IN is a file with one packet, or a folder of such files, by any names.
    A file that is not complete yet is cut: decompress --partial shows it, and
    join improves it when it is run again with more packets.
"""


def _sources(names: Sequence[str], output_dir: str) -> Iterator[str]:
    for name in pairs.expanded(names):
        if os.path.isdir(name):
            yield from filter(os.path.isfile, pairs.files_in(name, bool, output_dir, hidden_files=True))
        else:
            yield name


def _gather(inbox: Inbox, sources: Iterator[str], reporter: Reporter) -> bool:
    """Returns whether every file could be read."""
    is_read = True
    for source in sources:
        try:
            inbox.add(files.read(source, header.LARGEST_PACKET))
        except errors.Error as error:
            reporter.failure({"input": pairs.describe(source)}, error)
            is_read = False
    return is_read


def _write(target: str, data: bytes, overwrite: bool) -> bytes:
    """Returns what the file holds afterwards. One that has more of the same picture stays as it is."""
    old = files.read(target) if replacing.has_contents(target) else b""
    if old.startswith(data):
        return old
    if not (data.startswith(old) or overwrite):
        raise replacing.refusal(target, "another file has this name")
    with errors.about(os.path.dirname(target)):
        os.makedirs(os.path.dirname(target), exist_ok=True)
    atomic.write(Path(target), data)
    return data


def _finish(arrival: Arrival, passed_over: int, options: Any, reporter: Reporter) -> str:
    """Writes and reports one picture, and returns its status."""
    from tfrdc.bitstream import container

    picture = arrival.series.picture.hex()
    facts = {"picture": picture, "packets": arrival.series.count, "arrived": len(arrival.payloads)}
    facts |= {"missing": arrival.missing, "missing_for_picture": arrival.missing_for_first, "passed_over": passed_over}
    if arrival.missing_for_first:
        reporter.result({**facts, "status": "waiting"}, [f"{picture}: {arrival}"])
        return "waiting"
    try:
        with errors.about(f"picture {picture}"):
            name, data = arrival.join()
        held = _write(target := os.path.join(options.output_dir, f"{name}.tfci"), data, options.overwrite)
    except errors.Error as error:
        reporter.failure(facts, error)
        return "failed"
    status, line = "written", f"{target}: {arrival}"
    if held != data:
        status, line = "kept", f"{target}: {len(arrival.payloads)} packets are here, and it was made from more"
    is_whole = len(held) >= container.stated_size(held)
    facts |= {"output": target, "status": status, "bytes": len(held), "whole": is_whole}
    reporter.result(facts, [line if is_whole else f"{line}; decompress --partial shows it"])
    return status


def main(arguments: Sequence[str]) -> int:
    """Runs the command."""
    parser = parsing.Parser("tfrdc join", _USAGE)
    parser.add("output_dir=DIR", "Write each picture's file into this folder, under a name that its packets give.")
    parser.add("overwrite", "Replace a file of that name even if it is not a part of the same picture.", bool)
    parser.add_reporting()
    names, options = parser.parse(arguments), parser.values
    if names is None:
        return 0
    with parser.checking():
        if not names or not options.output_dir or "" in names:
            raise errors.Error("name the packets or their folder, and a folder with --output_dir")
    from tfrdc.packets.receiving import Inbox

    inbox, reporter = Inbox(), Reporter(options.json, options.quiet)
    is_read = _gather(inbox, _sources(names, options.output_dir), reporter)
    statuses = {_finish(arrival, inbox.unusable + inbox.later, options, reporter) for arrival in inbox.arrivals()}
    for note in inbox.notes():
        reporter.remark(f"note: {note}")
    if not is_read or "failed" in statuses:
        return console.FAILED
    if statuses <= {"waiting"}:
        raise errors.Error("no picture has enough packets yet" if statuses else f"{names[0]}: no packet was found")
    return 0
