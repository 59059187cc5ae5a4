"""A board's log, fetched and written as a recording."""

import os
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from tqdm import tqdm

from ecgtwin._boards.log import FOLDER, NAME, Stretch, read_stretch
from ecgtwin._boards.repl import Repl
from ecgtwin._errors import InputError, warn
from ecgtwin._files.recording import Recorder

_GAP_S = 5  # stands for any break, since a board has no clock to tell how long it was off


@dataclass
class _Run:
    """Seconds that follow one another."""

    at: int  # in the recording
    first_t: int  # by the board, from the start of its analyser
    seconds: int = 0
    shock_at: int | None = None

    def __str__(self) -> str:
        begins, ends, since = (timedelta(0, s) for s in (self.at, self.at + self.seconds, self.first_t - 1))
        shock = "" if self.shock_at is None else f", shock advised at {timedelta(0, self.shock_at)}"
        return f"  {begins} to {ends}: from {since} after the analyser started{shock}"


def _write(recorder: Recorder, stretches: Iterable[Stretch]) -> list[_Run]:
    runs: list[_Run] = []
    for stretch in stretches:
        if not stretch.seconds:
            continue
        t = stretch.seconds[0][1].t
        if not runs or t != runs[-1].first_t + runs[-1].seconds:
            if runs:
                recorder.gap(_GAP_S)
            runs.append(_Run(recorder.seconds, t))
        recorder.board(stretch.board, stretch.core, stretch.settings)
        recorder.state(stretch.state, 0)
        for block, decision in stretch.seconds:
            recorder.second(block, True, decision)
            runs[-1].seconds += 1
            if decision.advice == "shock" and runs[-1].shock_at is None:
                runs[-1].shock_at = recorder.seconds
    return runs


def _fetched(board: Repl, sizes: dict[str, int], damaged: list[str]) -> Iterator[Stretch]:
    with tqdm(None, board.name, sum(sizes.values()), False, unit="B", unit_scale=True, disable=None) as bar:
        for name in sorted(name for name in sizes if name.endswith(".log")):
            data = b""
            for piece in board.pieces(name):
                data += piece
                bar.update(len(piece))
            stretch = read_stretch(name, data)
            if stretch.damaged or len(data) != sizes[name]:
                damaged.append(name)
                warn(f"{name}: it is damaged; only its first {len(stretch.seconds)} s are in the recording")
            yield stretch


def _sync_folder(folder: Path) -> None:
    """A new file's name is safe only once its folder is."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def download(board: Repl, path: Path, erase: bool) -> None:
    """If anything fails, no part of a recording is left, and nothing has been erased."""
    found = board.sizes_under(FOLDER)
    sizes = {name: size for name, size in found.items() if NAME.fullmatch(name.removeprefix(f"{FOLDER}/"))}
    damaged: list[str] = []
    recorder = Recorder(path, live=False)
    try:
        with closing(recorder):
            runs = _write(recorder, _fetched(board, sizes, damaged))
    except BaseException:
        path.unlink(missing_ok=True)
        raise
    if not runs:
        raise InputError(
            f"{board.name}: it has no log to read; flash a profile that keeps one, such as pico-standalone"
        )
    print(f"{path}: {timedelta(0, sum(run.seconds for run in runs))} of ECG", *runs, sep="\n", flush=True)
    if erase:
        _sync_folder(path.parent)
        kept = {name.removesuffix("log") + suffix for name in damaged for suffix in ("log", "shock")}
        # A mark goes before its file, so that an interruption leaves none by itself.
        for name in tqdm(sorted(sizes.keys() - kept, reverse=True), "erasing", leave=False, disable=None):
            board.remove(name)
        print("The board's log is erased" + (", but for what was damaged." if damaged else "."))
