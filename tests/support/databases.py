"""Small annotated databases of simulated ECG."""

import json

import numpy as np
import wfdb

from ecgcore import FS
from ecgtwin._cli import main
from ecgtwin._lab.simulate import rhythms


def write(folder, name, channels, notes=()):
    folder.mkdir(exist_ok=True, parents=True)
    count = len(channels)
    signals = np.column_stack(list(channels.values()))
    units = ["NU" if name == "impedance" else "uV" for name in channels]
    wfdb.wrsamp(
        name,
        FS,
        units,
        list(channels),
        signals,
        fmt=["32"] * count,
        adc_gain=[1] * count,
        baseline=[0] * count,
        write_dir=str(folder),
    )
    if notes:
        times, symbols, texts = zip(*sorted(notes), strict=True)
        samples = np.rint(np.array(times) * FS).astype(int)
        wfdb.wrann(name, "atr", samples, list(symbols), aux_note=list(texts), write_dir=str(folder))
    return folder / name


def arrest(folder, labels=("N", "VF", "NOD", "VT", "ASYS")):
    rng = np.random.default_rng(0)
    parts = [make(rng, 31) for make in (rhythms.sinus, rhythms.vf, rhythms.ivr, rhythms.vt, rhythms.asystole)]
    notes = [(31 * i, "+", f"({label}") for i, label in enumerate(labels)]
    return write(folder / "vfdb", "arrest", {"ECG": np.concatenate(parts)}, notes)


def sinus(folder, seconds=330):
    rng = np.random.default_rng(0)
    times = rhythms.beat_times(rng, seconds, 70)
    ecg = rhythms.beats(rng, seconds, times, rhythms.P_WAVE + rhythms.NARROW)
    return write(
        folder / "mitdb", "calm", {"ECG": ecg}, [(0, "+", "(N"), *((t, "N", "") for t in times)]
    ), times


def results(folder, *arguments):
    status = main(["evaluate", *arguments, "--data", str(folder), "--json", str(folder / "out.json")])
    return status, json.loads((folder / "out.json").read_text())
