"""Other QRS detectors beside ours, for accuracy and speed on mitdb."""

import importlib.util
import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
import wfdb
from wfdb.processing import xqrs_detect

import ecgtwin
from ecgtwin._errors import install_hint, warn
from ecgtwin._files.writers.record import beat_time
from ecgtwin._lab.corpus.reference import reference
from ecgtwin._lab.evaluate.ec57 import accuracy, matched
from ecgtwin._lab.evaluate.table import Cell, Table
from ecgtwin._lab.evaluate.trial import Trial
from ecgtwin._parallel import spread
from ecgtwin._stream import Floats
from ecgtwin._twin.choice import CHOICE


def _sleepecg(ecg: Floats, fs: int) -> Floats:
    return importlib.import_module("sleepecg").detect_heartbeats(ecg, fs)


def _neurokit(ecg: Floats, fs: int) -> Floats:
    kit = importlib.import_module("neurokit2")
    return kit.ecg_findpeaks(kit.ecg_clean(ecg, fs), fs)["ECG_R_Peaks"]


_PEERS: dict[str, Callable[[Floats, int], Floats]] = {
    "wfdb": partial(xqrs_detect, verbose=False),
    "sleepecg": _sleepecg,
    "neurokit2": _neurokit,
}
_HEADING = ("tool", "version", "se", "ppv", "times_real_time")


def _timed(tool: str, ecg: Floats, fs: int) -> tuple[Floats, float]:
    """The times of the beats, and the seconds of CPU that it took to find them."""
    start = time.process_time()
    if tool == "ecgtwin":
        made = ecgtwin.analyze(ecg, fs)
        spent = time.process_time() - start
        return np.array([beat_time(decision, beat) for decision in made for beat in decision.beats]), spent
    return np.asarray(_PEERS[tool](ecg, fs)) / fs, time.process_time() - start


def _run(tools: list[str], record: Path) -> list[list[float]]:
    """For each tool: beats true, missed and false; seconds of ECG; seconds of CPU.

    The tools take turns on each record, so that a busy machine slows them alike.
    """
    signal = wfdb.rdrecord(str(record), channels=[0])
    seconds = signal.sig_len // signal.fs
    with warnings.catch_warnings(action="ignore"):
        runs = [_timed(tool, signal.p_signal[:, 0], signal.fs) for tool in tools]
    return [[*matched(reference(record), times, seconds).counts(), seconds, spent] for times, spent in runs]


def _rows(trial: Trial, tools: list[str]) -> list[list[Cell]]:
    for tool in tools:  # before the clock starts
        importlib.import_module(tool)
    totals = np.sum(spread(partial(_run, tools), trial.records("mitdb"), "detectors"), 0)
    return [
        [tool, version(tool), *accuracy(*counts), round(seconds / spent)]
        for tool, (*counts, seconds, spent) in zip(tools, totals, strict=True)
    ]


def accuracy_table(trial: Trial) -> Table:
    """Of the other detectors only, and without their speeds, so that it is the same in every run."""
    return Table("peers", "", _HEADING[:-1], [row[:-1] for row in _rows(trial, list(_PEERS))])


def report(trial: Trial) -> list[Table]:
    tools = [tool for tool in _PEERS if importlib.util.find_spec(tool)]
    for tool in sorted(_PEERS.keys() - tools):
        warn(f"{tool} is left out, as it is not installed; {install_hint('peers')}")
    CHOICE.wait_for_machine_code()
    note = "ecgtwin was fitted on these records, and its time is all of `ecgtwin.analyze`. wfdb is xqrs."
    return [Table("peers", "QRS detectors on mitdb", _HEADING, _rows(trial, ["ecgtwin", *tools]), note)]
