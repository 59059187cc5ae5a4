"""The whole of `train`, on a few simulated records and with very short fits."""

import dataclasses
import json
import runpy

import numpy as np
import pytest
import wfdb
from databases import write

from ecgcore import FS
from ecgtwin._cli import main
from ecgtwin._lab import corpus, folds
from ecgtwin._lab.simulate import noise, rhythms
from ecgtwin._lab.simulate.scenes import scene
from ecgtwin._lab.train import collect, models, network
from ecgtwin._settings import Settings
from ecgtwin._twin.probe import Probe

pytest.importorskip("numba")
SECONDS = 70


def beating(rng, bpm):
    times = rhythms.beat_times(rng, SECONDS, bpm)
    wide = np.arange(len(times)) % 9 == 8
    ecg = rhythms.beats(rng, SECONDS, times[~wide], rhythms.P_WAVE + rhythms.NARROW)
    ecg += rhythms.beats(rng, SECONDS, times[wide], rhythms.WIDE)
    return ecg, [(0, "+", "(N"), *((t, "NV"[int(v)], "") for t, v in zip(times, wide, strict=True))]


def small_databases(folder):
    rng, names = np.random.default_rng(0), corpus.fitted_on()
    for name, bpm in zip(names["mitdb"], (60, 85), strict=False):
        ecg, notes = beating(rng, bpm)
        write(folder / "mitdb", name, {"I": ecg, "II": -ecg / 2}, notes)
    for database, name in (("cudb", names["cudb"][0]), ("vfdb", names["vfdb"][1])):
        ecg = np.concatenate([rhythms.sinus(rng, 20), rhythms.vf(rng, 20)])
        write(folder / database, name, {"I": ecg, "II": ecg}, [(0, "+", "(N"), (20, "+", "(VF")])
    for kind, band in (("bw", (0.05, 0.5)), ("em", (0.5, 8)), ("ma", (10, 100))):
        write(folder / "noise", kind, {lead: 300 * noise.band_noise(rng, 30 * FS, *band) for lead in "ab"})
    for name in names["ludb"][:4]:
        write(folder / "ludb", name, dict.fromkeys(("II", "V1"), rhythms.sinus(rng, 10)))
        for marks in ("ii", "v1"):
            wfdb.wrann(name, "new", np.array([90, 100, 112]), list("(N)"), write_dir=str(folder / "ludb"))
            (folder / "ludb" / f"{name}.new").rename(folder / "ludb" / f"{name}.{marks}")
    (folder / "ludb/REFERENCE.csv").write_text(
        "record,pacing\n" + "".join(f"{n},\n" for n in names["ludb"][:4])
    )
    strips = dict(zip(names["cinc2017"], "NANA", strict=False))
    for name, label in strips.items():
        write(folder / "cinc2017", name, {"I": (rhythms.afib if label == "A" else rhythms.sinus)(rng, 30)})
    (folder / "cinc2017/REFERENCE.csv").write_text("".join(f"{name},{x}\n" for name, x in strips.items()))


def _short_fit(rows, shape, held_out=None):
    return network.fit(rows, dataclasses.replace(shape, draws=60_000), held_out)


def _in_this_process(work, jobs, title):
    return [work(job) for job in jobs if not isinstance(job, collect.Job) or job.record or job.number < 12]


def test_train_fits_a_working_analyser_and_keeps_its_folds(tmp_path, monkeypatch):
    small_databases(tmp_path)
    monkeypatch.setattr(models, "fit", _short_fit)
    for module in (models, collect):
        monkeypatch.setattr(module, "spread", _in_this_process)
    monkeypatch.setattr("ecgtwin._lab.evaluate.run.available", lambda data: ["shock"])
    flags = ["--data", tmp_path, "--out", tmp_path / "mine.py", "--json", tmp_path / "results.json"]
    assert main(["train", *map(str, flags)]) == 0
    assert json.loads((tmp_path / "results.json").read_text())["out_of_fold"]

    fitted = runpy.run_path(str(tmp_path / "mine.py"))["NETWORKS"]
    for name, shocked in (("sinus", False), ("vf", True)):
        *_, last = Probe(Settings(), fitted).decisions([scene(name, 15)])
        assert (last.advice == "shock") == shocked

    monkeypatch.setattr(folds, "NETWORKS", fitted)
    kept = folds.stored_folds(tmp_path / "mine.folds.json")
    assert kept.networks_for("100")["beat"] not in (fitted["beat"], kept.networks_for("101")["beat"])
    assert kept.networks_for("never seen") == fitted
