import numpy as np
import pytest
import wfdb
from samples import ecg, read, same, save_wfdb, where

from ecgcore import FS, MISSING, NO_IMPEDANCE, PACE, RAIL
from ecgtwin import InputError
from ecgtwin._boards.profile import load_profile
from ecgtwin._files.readers import open_source, wfdb_record

UV = ecg().astype(int)
SIGNAL = "r.dat 16 1000/mV 16 0 0 0 0 ECG"


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(wfdb_record, "PIECE_SAMPLES", 701)


def raw(folder, header, counts=UV, name="r", dtype="<i2"):
    (folder / f"{name}.hea").write_text(header + "\n", encoding="utf-8")
    (folder / f"{name}.dat").write_bytes(np.asarray(counts).astype(dtype).tobytes())
    return folder / name


@pytest.mark.parametrize("fmt", ["16", "24", "32", "80", "212", "508", "516", "524"])
def test_formats_that_wfdb_writes(fmt, tmp_path):
    counts = np.column_stack([UV // 40, UV // 20, UV // 30])
    record = save_wfdb(tmp_path, "r", counts, fmt=fmt, gain=50, names=("I", "II", "III"))
    assert read(record, "II").samples.tolist() == (UV // 20 * 20).tolist()


@pytest.mark.parametrize("rate", ["2.5e2", "2.500000E+02", "250./1000"])
def test_a_rate_may_be_written_as_any_number(rate, tmp_path):
    assert read(raw(tmp_path, f"r 1 {rate} {len(UV)}\nr.dat 16 1000")).samples.tolist() == UV.tolist()


@pytest.mark.parametrize("fmt", ["8", "61", "160", "310", "311"])
def test_formats_that_wfdb_only_reads(fmt, tmp_path):
    noise = np.random.default_rng(0).integers(0, 256, 6000)
    noise[3::4] &= 0x3F  # format 311 leaves the top two bits of a word unused
    record = raw(tmp_path, "r 2 250 1500\n" + f"r.dat {fmt} 1000 0 0 7\n" * 2, noise, dtype="u1")
    expected = np.nan_to_num(wfdb.rdrecord(str(record)).p_signal[:, 1] * 1000).round()
    block = read(record, "1")
    assert len(block) == 1500
    assert np.mean(block.samples == expected) > 0.995  # but for invalid ones at a rail


@pytest.mark.parametrize(
    "header",
    [
        f"r 1 250\n{SIGNAL}",
        f"r 1 250 0\n{SIGNAL}",
        f"r 1\n{SIGNAL}",
        f"\ufeff# a note\r\n\r\nr 1 250/24(3) 3000 25:61:00 0/0/0\r\n{SIGNAL}\r\n# Müller",
        "r 1 250 3000\nr.dat 16 1/uV",
        "r 1 250 3000\nr.dat 16 1/µV 16 0 0 0 0 chest lead",
        "r 1 250 3000\nr.dat 16 1E6/V",
        "r 1 250 3000\nr.dat\t16\t1000.0(0)/MV",
        "r 2 250 3000\nabsent.dat 16 1/mmHg 16 0 0 0 0 ABP\n" + SIGNAL,
    ],
)
def test_spellings_of_a_header(header, tmp_path, capsys):
    assert read(raw(tmp_path, header)).samples.tolist() == UV.tolist()
    assert capsys.readouterr().err == ""


def test_names_with_dots_and_brackets(tmp_path):
    (folder := tmp_path / "día [1]").mkdir()
    record = raw(folder, "a.b.1 1 250 3000\na.b.1.dat 16 1000", name="a.b.1")
    for name in (record, f"{record}.hea", f"{record}.dat"):
        assert open_source(name).name == "a.b.1"
        assert read(name).samples.tolist() == UV.tolist()


def test_baseline_offset_and_skew(tmp_path):
    block = read(raw(tmp_path, "r 1 250 3000\nr.dat 16:5+4 -500(100)/mV", [9, 9, *UV]))
    assert block.samples[:-5].tolist() == (-2 * (UV[5:] - 100)).tolist()
    assert where(block.flags, MISSING) == list(range(2995, 3000))


def test_several_samples_a_frame_and_a_slower_impedance(tmp_path):
    frames = np.column_stack([UV[::2], UV[1::2], 5000 + 2 * np.arange(1500)])
    header = "r 2 125 1500\nr.dat 16x2 1000 16 0 0 0 0 II\nr.dat 16 100(1000)/Ohm 16 0 0 0 0 Z"
    block = read(raw(tmp_path, header, frames), impedance="Z")
    assert block.samples.tolist() == UV.tolist()
    assert block.impedance.tolist() == [*range(40_000, 69_990, 10), 69_980]


def test_impedance_in_another_unit_stays_in_counts(tmp_path):
    counts = np.column_stack([UV, np.where(np.arange(3000) == 7, -32768, 321)])
    record = save_wfdb(tmp_path, "r", counts, gain=(1000, 8), units=("mV", "NU"), names=("ECG", "Z"))
    assert read(record, impedance="Z").impedance.tolist() == [321] * 7 + [NO_IMPEDANCE] + [321] * 2992


def test_segments_of_fixed_layout(tmp_path):
    save_wfdb(tmp_path, "a", UV[:1000])
    save_wfdb(tmp_path, "b", UV[1000:] * 2, gain=2000)
    (tmp_path / "r.hea").write_text("r/2 1 250 3000\na 1000\nb 2000\n")
    assert read(tmp_path / "r").samples.tolist() == UV.tolist()


def test_segments_of_variable_layout_with_gaps(tmp_path, capsys):
    layout = "layout 2 250 0\n~ 0 1/mmHg 16 0 0 0 0 ABP\n~ 0 1000/mV 16 0 0 0 0 II\n"
    (tmp_path / "layout.hea").write_text(layout)
    save_wfdb(tmp_path, "a", UV[:1000], names=("II",))
    save_wfdb(tmp_path, "b", UV[:500], units="mmHg", names=("ABP",))
    save_wfdb(tmp_path, "c", np.column_stack([-UV, UV])[2000:], gain=1, units="uV", names=("V", "II"))
    (tmp_path / "a.dat").write_bytes((tmp_path / "a.dat").read_bytes()[:1800])
    (tmp_path / "r.hea").write_text("r/5 2 250 3000\nlayout 0\na 1000\n~ 500\nb 500\nc 1000\n")
    block, lost = read(tmp_path / "r"), list(range(900, 2000))
    assert where(block.flags, MISSING) == lost
    assert np.array_equal(np.delete(block.samples, lost), np.delete(UV, lost))
    assert "a.dat is cut" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("fmt", "size", "kept"), [("16", 4001, 2000), ("212", 3002, 2001), ("212", 3001, 2000)]
)
def test_a_cut_signal_file_is_read_as_far_as_it_goes(fmt, size, kept, tmp_path, capsys):
    record = save_wfdb(tmp_path, "r", UV, fmt=fmt)
    (tmp_path / "r.dat").write_bytes((tmp_path / "r.dat").read_bytes()[:size])
    assert read(record).samples.tolist() == UV[:kept].tolist()
    assert "r.dat is cut: it holds 8" in capsys.readouterr().err


def test_rails_invalid_samples_and_pace_markers(tmp_path):
    counts = UV // 5
    counts[100:103], counts[700:702], counts[1000:1010] = 2047, 2047, -2048
    counts[1390:1420] = [-1500, *[-2048] * 28, -1500]
    counts[2000:2030] = [1800, *[2047] * 28, 1800]
    flags = read(save_wfdb(tmp_path, "r", counts, fmt="212", gain=200)).flags
    assert where(flags, PACE) == [100, 101, 102, 700, 701]
    assert where(flags, MISSING) == list(range(1000, 1010))
    assert where(flags, RAIL) == [*range(1391, 1419), *range(2001, 2029)]


def test_counts_with_no_unit_take_a_board_or_units(tmp_path):
    pico = load_profile("pico")
    record = save_wfdb(tmp_path, "r", np.rint(2048 + UV / pico.microvolts_per_count), gain=1, units="adu")
    assert np.abs(read(record, board=pico).samples - UV).max() <= 1
    plain = save_wfdb(tmp_path, "p", UV)
    assert same(read(save_wfdb(tmp_path, "u", UV, gain=1, units="NU"), units="uV"), read(plain))


def test_a_default_gain_is_not_used_silently(tmp_path, capsys):
    assert read(raw(tmp_path, "r 1 250\nr.dat 16", UV // 5)).samples.tolist() == (UV // 5 * 5).tolist()
    assert "default of 200 a mV" in capsys.readouterr().err


def test_seconds_limits_what_is_read(tmp_path):
    record = save_wfdb(tmp_path, "r", ecg(fs=360), fs=360)
    assert same(read(record, seconds=5), read(record).cut(0, 5 * FS))


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("", "not a WFDB header"),
        ("some words here", "not a WFDB header"),
        (f"r 1 -250 3000\n{SIGNAL}", "not a WFDB header"),
        (f"r 1 0 3000\n{SIGNAL}", "rate of 0"),
        (f"r 2 250\n{SIGNAL}", "announces 2 lines and has 1"),
        ("r 0 250 0", "no signal"),
        ("r 1 250\nother.dat 16", "other.dat is missing"),
        ("r 1 250\nr.dat 17", "format 17"),
        ("r 1 250\nr.dat 516", "not a FLAC file"),
        ("r 1 250\nr.dat 16x0", "impossible"),
        ("r 1 250\nr.dat 16 10/mmHg", "'mmHg', not in volts"),
        (f"r 1 79.5\n{SIGNAL}", "under 80 Hz"),
        (f"r 1 20001\n{SIGNAL}", "limit is 20000 Hz"),
        ("r 600 250\n" + f"{SIGNAL}\n" * 600, "600 channels"),
        ("r/1 1 250\ngone 100", "gone.hea is missing"),
        ("r/1 1 250\nr 100", "no signal"),
    ],
    ids=range(16),
)
def test_a_bad_record_is_refused_with_the_cause(header, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(raw(tmp_path, header))


def test_real_records_read_as_wfdb_reads_them(data):
    expected = wfdb.rdrecord(str(data / "vfdb" / "418"), sampto=5000).p_signal[:, 1] * 1000
    assert np.array_equal(read(data / "vfdb" / "418", "1", seconds=20).samples, expected.round())
    assert (read(data / "icu" / "v623l").flags == MISSING).all()
