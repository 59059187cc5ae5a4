import numpy as np
import pyedflib
import pytest
import wfdb
from samples import collapse, command, decided, ecg, read, same, save_wfdb

from ecgcore import FS, LEAD_OFF, MISSING, NO_IMPEDANCE, PACE, RAIL, Analyzer
from ecgtwin import InputError
from ecgtwin._files.recording import Recorder
from ecgtwin._files.writers.waveform import write_waveform
from ecgtwin._settings import Settings
from ecgtwin._stream import Block

LOSSLESS = ["out", "out.edf", "out.bdf", "out.csv"]


def eventful(offset=0):
    """Every flag, an impedance with a hole, a value that looks like a pace marker, and an odd length."""
    microvolts, flags = ecg()[:-3] + offset, np.zeros(12 * FS - 3, np.uint8)
    flags[300], flags[600:640], flags[900:1200] = PACE, RAIL, LEAD_OFF
    microvolts[1500:1600], microvolts[2000] = np.nan, 2047 + offset
    impedance = 80_000 + 3 * microvolts - 3 * offset
    impedance[2500:2510] = np.nan
    return Block.of(microvolts, flags, impedance)


@pytest.mark.parametrize("offset", [0, -700_000])
@pytest.mark.parametrize("name", LOSSLESS)
def test_samples_flags_and_impedance_come_back_exactly(name, offset, tmp_path, capsys):
    block = eventful(offset)
    write_waveform(tmp_path / name, [block.cut(0, 777), block.cut(777, 777), block.cut(777, 9999)])
    back = read(tmp_path / name, impedance="impedance")
    assert same(back, block)
    assert np.array_equal(back.impedance, block.impedance)
    assert NO_IMPEDANCE in back.impedance
    assert capsys.readouterr().err == ""


def test_the_fields_libraries_read_the_files(tmp_path):
    block = Block.of(np.where(np.arange(12 * FS) == 5, np.nan, ecg()))
    for name in ("out.hea", "out.edf", "out.npy"):
        write_waveform(tmp_path / name, [block])
    millivolts = np.where(block.flags & MISSING, np.nan, block.samples / 1000)
    np.testing.assert_allclose(wfdb.rdrecord(str(tmp_path / "out")).p_signal[:, 0], millivolts)
    np.testing.assert_allclose(np.load(tmp_path / "out.npy"), millivolts)
    digital = wfdb.rdrecord(str(tmp_path / "out"), physical=False)
    assert [value % 65536 for value in digital.checksum] == digital.calc_checksum()
    with pyedflib.EdfReader(str(tmp_path / "out.edf")) as reader:
        assert reader.getSampleFrequency(0) == FS
        assert reader.readSignal(0).tolist() == block.samples.tolist()


def test_edf_says_when_it_must_round(tmp_path, capsys):
    block = Block.of(np.concatenate([ecg(), [100_000, -50_000]]))
    write_waveform(tmp_path / "out.edf", [block])
    assert "ECG is rounded to steps of 3 uV" in capsys.readouterr().err
    assert np.abs(read(tmp_path / "out.edf").samples - block.samples).max() == 1


@pytest.mark.parametrize("name", LOSSLESS)
def test_an_export_gives_the_same_decisions(name, tmp_path, capsys):
    record = save_wfdb(tmp_path, "in", collapse()[2000:6000], 300)
    assert command(capsys, "export", record, "-o", tmp_path / name) == (0, "", "")
    assert decided(capsys, tmp_path / name) == [line | {"record": "out"} for line in decided(capsys, record)]


def test_a_recording_is_exported_with_its_gap_and_its_settings_are_named(tmp_path, capsys):
    recorder, analyzer = Recorder(tmp_path / "night.ecg"), Analyzer(50)
    recorder.board("pico", "another core", Settings(mains=50))
    for at, second in enumerate(ecg().astype(np.int32).reshape(-1, FS)):
        block = Block(second, np.zeros(FS, np.uint8), cpr="off")
        recorder.second(block, True, analyzer.feed(second.tolist())[0])
        if at == 5:
            recorder.gap(2)
    recorder.close()
    status, _, err = command(capsys, "export", recorder.path, "-o", tmp_path / "night.edf")
    assert status == 0
    assert "settings, which were --mains 50" in err
    assert same(read(tmp_path / "night.edf"), read(recorder.path))


@pytest.mark.parametrize(("name", "there"), [("out", "out.dat"), ("out", "out.hea"), ("out.edf", "out.edf")])
def test_nothing_is_overwritten(name, there, tmp_path):
    (tmp_path / there).write_text("precious")
    with pytest.raises(InputError, match="never overwritten"):
        write_waveform(tmp_path / name, [eventful()])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


def test_a_failure_leaves_no_file(tmp_path):
    def failing():
        yield eventful()
        raise InputError("it broke")

    cases = [("a", failing(), "it broke"), ("a.csv", [], "no samples"), ("a.b", [], "only letters")]
    for name, blocks, message in [*cases, ("absent/a", [], "no folder")]:
        with pytest.raises(InputError, match=message):
            write_waveform(tmp_path / name, blocks)
    assert not list(tmp_path.iterdir())
