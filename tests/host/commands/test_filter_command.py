"""`ecgtwin filter`, and `ecgtwin demo`."""

import numpy as np
import pytest
import wfdb

from ecgcore import FS
from ecgcore._units import DISPLAY_DELAY
from ecgtwin._cli import main
from ecgtwin._files.writers.waveform import write_waveform
from ecgtwin._lab.simulate import noise, rhythms
from ecgtwin._lab.simulate.compressions import Style, compressions
from ecgtwin._settings import Settings
from ecgtwin._stream import Block, joined
from ecgtwin._twin.filtering import Staged

RNG = np.random.default_rng(0)
HEART = rhythms.sinus(RNG, 20.3)
NOISY = HEART + 80 * noise.band_noise(RNG, len(HEART), 35, 100) + noise.hum(len(HEART), 300, 50)


def cleaned(tmp_path, block, *flags):
    write_waveform(tmp_path / "in", [block])
    assert main(["filter", str(tmp_path / "in"), "-o", str(tmp_path / "out"), *flags]) == 0
    record = wfdb.rdrecord(str(tmp_path / "out"))
    return record.p_signal[:, 0] * {"mV": 1000, "uV": 1}[record.units[0]]


@pytest.mark.parametrize(("flags", "delay"), [((), 0), (("--online",), DISPLAY_DELAY)])
def test_the_staged_filter_cleans_and_offline_has_no_delay(tmp_path, flags, delay):
    out = cleaned(tmp_path, Block.of(NOISY), *flags)
    assert len(out) == len(HEART)
    assert np.correlate(out, HEART, "full").argmax() - (len(HEART) - 1) == delay
    assert np.std((np.roll(out, -delay) - HEART)[4 * FS : -FS]) < np.std(NOISY - HEART) / 4


def test_a_gap_stays_a_gap(tmp_path):
    gapped = NOISY.copy()
    gapped[1000:1300] = np.nan
    assert np.array_equal(np.isnan(cleaned(tmp_path, Block.of(gapped))), np.isnan(gapped))


def test_the_result_does_not_depend_on_the_blocks():
    whole = Block.of(NOISY)
    pieces = [whole.cut(start, start + 333) for start in range(0, len(whole), 333)]
    one, other = (joined(Staged(Settings()).apply(blocks)).samples for blocks in ([whole], pieces))
    assert np.array_equal(one, other)


@pytest.mark.parametrize("method", ["rate", "fractal"])
def test_both_compression_filters_remove_most_of_a_smooth_artefact(tmp_path, method):
    artefact, impedance = compressions(np.random.default_rng(1), 20.3, Style(roll_off=3, unsteadiness=0.05))
    out = cleaned(
        tmp_path, Block.of(HEART + artefact, None, impedance), "--method", method, "--impedance", "impedance"
    )
    assert np.var((out - HEART)[6 * FS : -FS]) < np.var(artefact) / 3


def test_fitted_thresholds_put_about_a_quarter_of_the_time_in_each_stage(tmp_path, capsys):
    ecg = rhythms.sinus(RNG, 120, bpm=50)
    write_waveform(
        tmp_path / "lead", [Block.of(ecg + np.linspace(0, 60, len(ecg)) * RNG.standard_normal(len(ecg)))]
    )
    assert main(["filter", "--fit", str(tmp_path / "lead")]) == 0
    assert (
        main(["analyze", str(tmp_path / "lead"), "--format", "jsonl", *capsys.readouterr().out.split()]) == 0
    )
    out = capsys.readouterr().out
    assert [out.count(f'"stage": {stage}') for stage in (1, 2, 3, 4)] == pytest.approx([30] * 4, abs=5)


def test_bad_requests_are_refused_and_nothing_is_overwritten(tmp_path, capsys):
    record = str(tmp_path / "in")
    write_waveform(tmp_path / "in", [Block.of(HEART)])
    before = (tmp_path / "in.dat").read_bytes()
    assert main(["filter", record, "-o", record]) == 2
    assert main(["filter", record, "-o", record + "2", "--method", "fractal"]) == 2
    assert "--impedance" in capsys.readouterr().err
    assert (tmp_path / "in.dat").read_bytes() == before


def test_the_demo_shows_a_pause_and_then_a_shock(capsys):
    assert main(["demo"]) == 0
    out = capsys.readouterr().out
    assert "not a medical device" in out
    assert out.index("STOP_CPR") < out.index("hands off") < out.rindex("SHOCK") < out.index("a pulse returns")
