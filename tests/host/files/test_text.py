"""Each form of text gives the samples of the clean file, and so its decisions."""

import bz2
import gzip
import lzma
from datetime import datetime, timedelta

import numpy as np
import pytest
from samples import commas, ecg, read, resampled, rows, same, where

from ecgcore import FS, LEAD_OFF, MISSING, PACE, RAIL
from ecgtwin import InputError
from ecgtwin._boards.profile import load_profile, shipped
from ecgtwin._files.readers import open_source
from ecgtwin._stream import joined

UV = ecg().astype(int)
MV = [f"{value / 1000:.3f}" for value in UV]
T = np.arange(len(UV)) / FS
PICO = load_profile("pico")
COUNTS = np.rint(2048 + UV / PICO.microvolts_per_count).astype(int)
NOON, LATE = datetime(2024, 5, 5, 12), datetime(2024, 5, 5, 23, 59, 55)


def dates(form, start=NOON, times=T):
    return [(start + timedelta(seconds=t)).strftime(form) for t in times]


def logged(values, times=T, start=NOON):
    return rows([stamp[:-3] for stamp in dates("%H:%M:%S.%f", start, times)], values, between=" -> ")


TABLE = rows(T, MV, head="time (s),ecg (mV)\n")
WATCH = 'Name,A Person\nDate of Birth,"Jan 1, 1980"\nSymptoms,\nSoftware Version,2\nDevice,"Watch6,2"\n'
WATCH += "Sample Rate,250 hertz\n\n\nLead,Lead I\nUnit,µV\n\n"
BARE = {"fs": FS, "units": "mV"}
FORMS = {
    "column": (rows(MV), BARE),
    "column with a title": (rows(MV, head="ECG [mV]\n"), {"fs": FS}),
    "column of decimal commas": (rows(commas(MV)), BARE),
    "column with no last newline": (rows(MV).strip(), BARE),
    "column with trailing commas": (rows(MV).replace("\n", ",\n"), BARE),
    "column under a year": (rows(MV, head="2024\nBench test\nECG\n"), BARE),
    "line with commas": (",".join(MV), BARE),
    "line with commas and spaces": (", ".join(MV) + "\n", BARE),
    "line with spaces": (" ".join(MV) + " \r\n", BARE),
    "line with semicolons and decimal commas": (";".join(commas(MV)), BARE),
    "line after a prefix": ("12:00:01.123 -> " + ",".join(MV), BARE),
    "line under a title": ("Sample rate: 250 Hz\n" + "\t".join(MV), {"units": "mV"}),
    "table": (TABLE, {}),
    "volts": (rows(T, [f"{v}e-6" for v in UV], head="t,ECG (V)\n"), {}),
    "milliseconds": (rows(np.arange(len(T)) * 4, UV, head="time_ms,ecg_uV\n"), {}),
    "unnamed milliseconds": (rows(np.arange(len(T)) * 4 + 70_123, UV), {"units": "uV"}),
    "nanoseconds": (rows(T * 1e9 + 1.7149206e18, MV, head="time,ecg\n"), {"units": "mV"}),
    "time last": (rows(MV, T + 1.7e9, head="II (mV),timestamp\n"), {}),
    "iso dates": (rows(dates("%Y-%m-%dT%H:%M:%S.%fZ"), MV, head="when,ecg_mv\n"), {}),
    "iso dates past midnight": (rows(dates("%Y-%m-%d %H:%M:%S.%f", LATE), MV), {"units": "mV"}),
    "dates to the second": (rows(dates("%Y-%m-%dT%H:%M:%S+02:00"), MV), {"units": "mV"}),
    "local dates": (rows(dates("%d/%m/%Y %I:%M:%S.%f %p", LATE), MV), {"units": "mV"}),
    "date and time columns": (rows(dates("%Y-%m-%d,%H:%M:%S.%f", LATE), MV), {"units": "mV"}),
    "row numbers": (rows(range(len(T)), MV, head=",ecg\n"), BARE),
    "units row": (rows(T, MV, head="'Elapsed time','MLII'\n'seconds','mV'\n"), {}),
    "units row with a dash": (TABLE.replace(")\n", ")\ns,-\n"), {}),
    "month names": (rows(dates("%d %b %Y %H:%M:%S.%f"), MV), {"units": "mV"}),
    "lead V": (rows(T, MV, head="t,ECG V\n"), {"units": "mV"}),
    "a version above bare columns": (rows(T, MV, head="Bench,A\nVersion,2\n"), {"units": "mV"}),
    "watch through a spreadsheet": ((WATCH + rows(UV)).replace("\n", ",\n"), {}),
    "other columns": (rows(T, T * 0 + 60, MV, ["N"] * len(T), head="t,hr,ECG (mV),label\n"), {}),
    "spaces": (rows(T, MV, head="# time (s)  ECG (mV)\n", between="   "), {}),
    "spaces and decimal commas": (rows(commas(T), commas(MV), between=" "), {"units": "mV"}),
    "tabs": (TABLE.replace(",", "\t"), {}),
    "semicolons and decimal commas": (TABLE.replace(",", ";").replace(".", ","), {}),
    "quoted decimal commas": (rows(*([f'"{x}"' for x in commas(c)] for c in (T, MV))), {"units": "mV"}),
    "title rows": ("Bench test 3, lead II\nExported 2024-05-05,,\n\n" + TABLE, {}),
    "empty rows": (TABLE.replace("0\n", "0\n\n,\n"), {}),
    "titles again": (TABLE.replace("\n6.0,", "\ntime (s),ecg (mV)\n# a note\n6.0,"), {}),
    "pasted from Markdown": (f"```csv\n{TABLE}```\n", {}),
    "full-width digits": (TABLE.replace("0.0,", "０．０,"), {}),
    "cut in the time": (TABLE + "1", {}),
    "cut in the sign": (rows(MV) + "-", BARE),
    "byte-order mark": (TABLE.encode("utf-8-sig"), {}),
    "utf-16": (TABLE.replace("\n", "\r\n").encode("utf-16"), {}),
    "utf-16 with no mark": (TABLE.encode("utf-16-be"), {}),
    "carriage returns": (TABLE.replace("\n", "\r"), {}),
    "watch": (WATCH + rows(UV), {}),
    "watch in a code page": ((WATCH + rows(UV)).encode("cp1252"), {}),
    "watch with decimal commas": (WATCH + rows([f"{v},125" for v in UV]), {}),
    "units in cells": (rows([f"{t} s" for t in T], [f"{v} mV" for v in MV], head="time,ecg\n"), {}),
    "units in cells that vary": (
        rows([f"{t * 1000:.0f}ms" for t in T], [f"{v}µV" if v < 500 else f"{v / 1000} mV" for v in UV]),
        {},
    ),
    "units in a column of decimal commas": (rows([f"{v} mV" for v in commas(MV)]), {"fs": FS}),
    "units between spaces": (rows(T, ["s"] * len(T), UV / 1e6, ["V"] * len(T), between=" "), {}),
    "units in a column of their own": (rows(T, MV, ["mV"] * len(T), head="time,value,unit\n"), {}),
    "a bracket in a title": (TABLE.replace("ecg", "ECG (.5 - 35 Hz)"), {}),
    "list": (str(UV.tolist()), {"fs": FS, "units": "uV"}),
    "a heart rate now and then": (rows(MV).replace("00\n", "00\nBPM: 72\n"), BARE),
    "monitor": (logged(MV), BARE),
    "monitor after boot messages": ("12:00:00.000 -> boot v1.2\n12:00:00.000 -> ready\n" + logged(MV), BARE),
    "monitor in bursts, past midnight": (logged(MV, np.ceil(T / 0.047) * 0.047, LATE), {"units": "mV"}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_samples(form, saved, capsys):
    text, options = FORMS[form]
    block = read(saved(text), **options)
    assert block.samples.tolist() == UV.tolist()
    assert not block.flags.any()
    assert capsys.readouterr().err == ""


def test_a_watch_states_an_odd_rate(saved):
    body = rows(ecg(fs=512.5))
    clean = read(saved(body), fs=512.5, units="uV")
    source = open_source(saved(WATCH.replace("250 hertz", "512.5 hertz") + body))
    assert source.fs == 512.5
    assert len(clean) == 12 * FS
    assert same(read(saved(WATCH.replace("250 hertz", "512,5 hertz") + body)), clean)


def test_a_line_of_samples_may_be_any_length(saved):
    assert read(saved(",".join(MV * 20)), **BARE).samples.tolist() == UV.tolist() * 20


STAMPS = {
    "exact": lambda t, rng: t,
    "whole milliseconds": lambda t, rng: np.floor(t * 1000) / 1000,
    "jitter": lambda t, rng: t + rng.uniform(-0.0015, 0.0015, len(t)),
    "jitter of several samples": lambda t, rng: t + rng.normal(0, 0.005, len(t)),
    "packets": lambda t, rng: np.repeat(t[19::20] + rng.exponential(0.004, len(t) // 20), 20),
    "clock ticks": lambda t, rng: np.ceil(t * 64) / 64,
    "a stall": lambda t, rng: np.where((t > 3) & (t < 3.7), 3.7, t),
}


@pytest.mark.parametrize("fs", [130, 360, 512.5, 2000])
@pytest.mark.parametrize("kind", STAMPS)
def test_stamps_give_the_rate_and_move_no_sample(kind, fs, saved):
    values = ecg(seconds=16, fs=fs)
    stamps = STAMPS[kind](np.arange(len(values)) / fs, np.random.default_rng(1))
    source = open_source(saved(rows(stamps.round(6), values, head="time,ecg\n")), units="uV")
    assert source.fs == fs
    assert same(joined(source.blocks), resampled(values, fs))


@pytest.mark.parametrize(
    ("fs", "tick_s"),
    [
        *((fs, 1e-3) for fs in (333.2, 499.8, 700, 940, 960, 976.5, 995, 999.8, 1004, 1995, 4000)),
        *((490, 2e-3), (245, 4e-3), (198, 5e-3), (103, 1e-2), (125, 1 / 128), (1000, 1 / 1024), (9800, 1e-4)),
    ],
)
def test_stamps_as_coarse_as_the_samples_make_no_gaps(fs, tick_s, saved, capsys):
    values = ecg(seconds=8 if fs < 2000 else 1, fs=fs)
    stamps = np.floor(np.arange(len(values)) / fs / tick_s + 0.3) * tick_s * 1000
    source = open_source(saved(rows(stamps.round(4), values, head="time_ms,ecg_uv\n")))
    block = joined(source.blocks)
    assert source.fs == pytest.approx(fs, rel=3e-4)
    assert same(block, resampled(values, source.fs))
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("head", "options"), [("time,ecg\n", {}), ("", {"fs": 980}), ("ms,ecg\n", {"fs": 980})]
)
def test_a_sketchs_millis_are_not_row_numbers_and_still_show_a_gap(head, options, saved, capsys):
    values = ecg(seconds=6, fs=980)
    jitter = np.random.default_rng(0).uniform(0, 0.1, len(values))
    ticks = np.floor((np.arange(len(values)) / 0.98 + jitter) / 1.024)  # an Uno's clock steps every 1.024 ms
    stamps, values = (np.delete(each, np.s_[2940:3430]) for each in ((ticks * 1.024).astype(int), values))
    source = open_source(saved(rows(stamps, values, head=head)), units="uV", **options)
    lost = where(joined(source.blocks).flags, MISSING)
    assert source.fs == pytest.approx(980, abs=0.2)
    assert capsys.readouterr().err == ""
    assert set(range(751, 875)) <= set(lost) <= set(range(749, 877))


@pytest.mark.parametrize("kind", STAMPS)
def test_a_gap_is_missing_and_later_samples_keep_their_time(kind, saved):
    values = np.tile(UV, 20)  # long enough to be read in several pieces
    stamps = STAMPS[kind](np.arange(len(values)) / FS, np.random.default_rng(2))
    lost = np.r_[2000:2500, 40_000:40_100, 50_000:57_000]
    block = read(saved(rows(np.delete(stamps, lost).round(6), np.delete(values, lost))), units="uV")
    if kind in ("exact", "whole milliseconds", "jitter", "packets", "a stall"):
        assert where(block.flags, MISSING) == lost.tolist()
        assert np.array_equal(np.delete(block.samples, lost), np.delete(values, lost))
    else:  # the stamps themselves are vaguer than a sample
        assert len(set(where(block.flags, MISSING)) ^ set(lost)) <= 15
        assert abs(len(block) - len(values)) <= 3


def test_a_column_that_skips_evenly_is_milliseconds_with_no_title(saved):
    values = ecg(seconds=3, fs=975)
    source = open_source(saved(rows(np.arange(len(values)) * 1000 // 975, values)), units="uV")
    assert source.fs == 975
    assert same(joined(source.blocks), resampled(values, 975))


def test_single_lost_rows_are_found_from_even_stamps(saved):
    lost = np.sort(np.random.default_rng(0).choice(np.arange(50, len(T) - 50, 3), 30, replace=False))
    block = read(saved(rows(np.delete(T, lost), np.delete(UV, lost))), units="uV")
    assert where(block.flags, MISSING) == lost.tolist()
    assert len(block) == len(UV)


def test_row_numbers_show_a_gap_unless_they_wrap(saved):
    numbers, values = (np.delete(each, np.s_[1000:1100]) for each in (np.arange(len(T)), MV))
    assert where(read(saved(rows(numbers, values)), **BARE).flags, MISSING) == list(range(1000, 1100))
    assert read(saved(rows(np.arange(len(T)) % 256, MV)), **BARE).samples.tolist() == UV.tolist()


def test_a_garbled_stamp_is_no_gap(saved):
    stamps = np.arange(len(T)) * 4 + 70_000
    stamps[[0, 700, 1400]] = 0, 7280, 7560075604
    assert read(saved(rows(stamps, UV)), units="uV").samples.tolist() == UV.tolist()


def test_a_gap_in_a_monitor_log_is_missing(saved):
    block = read(saved(logged(MV[:1000] + MV[1500:], np.delete(T, np.s_[1000:1500]))), **BARE)
    assert where(block.flags, MISSING) == list(range(1000, 1500))


@pytest.mark.parametrize("error", [-0.003, 0.003])
def test_a_drifting_clock_is_followed(error, saved):
    values = np.zeros(400 * FS, int)
    values[-FS] = 1000
    stamps = np.cumsum(np.where(np.arange(len(values)) < 140 * FS, 1, 1 + error)) / FS - 1 / FS
    block = read(saved(rows(stamps.round(6), values)), units="uV")
    assert abs(block.samples.argmax() / FS - stamps[-FS]) < 0.03
    assert not block.flags.any()


def test_empty_cells_and_damaged_lines_are_missing(saved, capsys):
    cells = MV[:100] + ["nan", '""', "NA", "0.1\xfe7", "inf"] + MV[105:]
    block = read(saved(rows(cells)), **BARE)
    assert where(block.flags, MISSING) == [100, 101, 102, 103, 104]
    assert len(block) == len(UV)
    assert "line 104, '0.1þ7', is not a sample" in capsys.readouterr().err


@pytest.mark.parametrize("row", [0, 1, 3])
@pytest.mark.parametrize("cell", ["#DIV/0!", "0.0x1"])
def test_damage_in_the_first_rows_keeps_the_titles_and_the_time(row, cell, saved):
    cells = [*MV[:row], cell, *MV[row + 1 :]]
    texts = [rows(T, cells, head="time,ecg (mV)\n"), rows([MV[0], *cells], head="ecg (mV)\n")]
    for extra, text in enumerate(texts):
        block = read(saved(text), fs=FS)
        assert where(block.flags, MISSING) == [row + extra]
        assert len(block) == len(UV) + extra


@pytest.mark.parametrize(
    "write", [rows, logged, " ".join, ",".join], ids=["column", "log", "spaces", "commas"]
)
@pytest.mark.parametrize("off", [range(1000, 1500), range(1500)], ids=["later", "at first"])
def test_counts_take_the_boards_scale_and_a_mark_is_lead_off(write, off, saved, capsys):
    cells = ["!" if i in off else str(count) for i, count in enumerate(COUNTS)]
    block = read(saved(write(cells)), fs=FS, board=PICO)
    assert where(block.flags, 0xFF) == list(off)
    assert set(block.flags[off]) == {LEAD_OFF}
    assert np.abs(np.delete(block.samples - UV, off)).max() <= 1
    assert capsys.readouterr().err == ""


def test_a_log_may_begin_with_minutes_of_lead_off(saved):
    cells = ["boot v1.2", *["!"] * 120 * FS, *COUNTS]
    block = read(saved(logged(cells, np.arange(len(cells)) / FS)), board=PICO)
    assert where(block.flags, 0xFF) == list(range(120 * FS))
    assert len(block) == 132 * FS


def test_counts_take_the_boards_polarity_and_rails(saved, tmp_path):
    profile = tmp_path / "upside-down.toml"
    profile.write_text(shipped("boards/pico.toml").read_text().replace("polarity = 1 ", "polarity = -1 "))
    counts = [2048] * 300 + [125, 124, 0, 3971, 3972, 4095, 3000, 2047, 1000, 1000, 2047, 1000]
    block = read(saved(rows(counts)), fs=FS, board=load_profile(str(profile)))
    assert where(block.flags, RAIL) == [301, 302, 304, 305]
    assert where(block.flags, PACE) == [310]
    assert block.samples[306] == round((2048 - 3000) * 3300 / 4096 / 1.1)


def test_channels_and_impedance_by_name_or_number(saved):
    path = saved(rows(T, UV, -UV, T * 0 + 75.25, head="t,I (uV),II (uV),Z (Ohm)\n"))
    for name in ("II", "ii", "II (uV)", "1"):
        block = read(path, name, "Z")
        assert block.samples.tolist() == (-UV).tolist()
        assert set(block.impedance) == {75_250}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (rows(UV), BARE, "implausibly large"),
        (rows(MV), {"fs": FS, "units": "uV"}, "implausibly small"),
        (TABLE, {"fs": 500}, "states a rate of 250 Hz, so --fs 500 is not used"),
        (TABLE, {"units": "uV"}, "in mV, so --units uV is not used"),
        (rows(COUNTS // 4), {"fs": FS, "board": PICO}, "would rest at 2048"),
        (rows([*COUNTS, 20482051]), {"fs": FS, "board": PICO}, "such samples count as missing"),
        (logged(MV, T * 0), BARE, "taken in order at 250 Hz"),
        (logged(MV, T / 4), BARE, "250 Hz is used as given"),
        (rows(["soon"] * len(T), MV, head="time,ecg\n"), BARE, "the column 'time' is not used"),
        (rows(range(0, 300_000, 100), MV), {"units": "mV"}, "give 10000 Hz or 10 Hz"),
        (TABLE, {"counts_per_mv": 200}, "in mV, so --counts-per-mv is not used"),
        (rows(MV, head="Tíðni,250 rið\nEining,mV\n\n"), {}, "is taken for its rate in hertz"),
        (rows(MV, MV), BARE, "channel 0 is used; choose with --channel"),
    ],
    ids=range(13),
)
def test_doubts_are_said_once(text, options, message, saved, capsys):
    assert len(read(saved(text), **options)) in (len(UV), len(UV) + 1, len(UV) // 40)
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert "input.csv" in line


def test_asystole_is_a_plausible_amplitude(saved, capsys):
    read(saved(rows(ecg("asystole"))), fs=FS, units="uV")
    assert capsys.readouterr().err == ""


REFUSED = {
    "give --fs": (rows(MV), {"units": "mV"}),
    "give --units": (rows(MV), {"fs": FS}),
    "or --counts-per-mv or --board if these are ADC counts": (
        rows(COUNTS, head="adc (counts)\n"),
        {"fs": FS},
    ),
    "its rate is 50 Hz, and under 80 Hz": (rows(T * 5000, MV), {"units": "mV"}),
    "the limit is 20000 Hz": (rows(MV), {"fs": 20_001, "units": "mV"}),
    "is not a count of this --board": (rows(COUNTS * 16), {"fs": FS, "board": PICO}),
    "no channel 'V5'; choose from 0 'ecg'": (TABLE, {"channel": "V5"}),
    "times go back after 12 s": (TABLE + TABLE, {}),
    "gap of 48 h": (rows(T + 172_800 * (T > 6), MV), {"units": "mV"}),
    "its rate leaves 250 Hz": (rows(np.cumsum([4] * 40_000 + [2] * 9000), [0] * 49_000), {"units": "mV"}),
    "states 500 Hz, but its times give 250": ("fs=500\n" + TABLE, {}),
    "could be two columns": (rows([f"{v + 5000},5" for v in UV]), BARE),
    "does not state its unit": (rows(range(0, 12_000, 4), commas(MV), head="ms,ecg_mV\n"), {"channel": "0"}),
    "thousands separator": (rows(T, [f'"{v:,}"' for v in UV + 900]), {"units": "uV"}),
    "over 65536 characters": ("x" * 200_000, BARE),
    "several lines with over 512 values": ((",".join(MV) + "\n") * 3, BARE),
    "nor are the 1000 before it": (rows(MV + ["words"] * 2000), BARE),
    "no column of numbers": ("Dear reader,\nthis is a letter.\n", BARE),
    "no column of numbers;": ("", BARE),
    "not WFDB, EDF": (np.random.default_rng(0).bytes(5000), BARE),
    "an archive, or a damaged .xlsx": (b"PK\x03\x04 and so on", BARE),
    "it is an .xls workbook": (b"\xd0\xcf\x11\xe0 and so on", BARE),
    "it is compressed with gzip": (gzip.compress(TABLE.encode()), {}),
    "it is compressed with bzip2": (bz2.compress(TABLE.encode()), {}),
    "it is compressed with xz": (lzma.compress(TABLE.encode()), {}),
    "it is a PDF": (b"%PDF-1.7\n1 0 obj\n", BARE),
    "it is DICOM": (bytes(128) + b"DICM\2\0\0\0UL" + bytes(200), BARE),
    "it is XML": (f'<?xml version="1.0"?>\n<digits>\n{rows(UV)}</digits>', {}),
    "it is XML,": (f'<?xml version="1.0"?>\n<digits>\n{rows(UV)}</digits>'.encode("utf-16"), {}),
    "it is XML, which": (f'<AnnotatedECG xmlns="urn:hl7-org:v3">\n{rows(UV)}'.encode("utf-8-sig"), {}),
    "it is XML, which is": (f"<RestingECG>\n <Lead>\n{rows(UV)}", {}),
    "its rate is 22 Hz": (rows(1.7e9 + np.arange(len(T)) / 22, MV), {"units": "mV"}),
    "its rate is 10 Hz": (rows(1.7e9 + np.arange(len(T)) / 10, MV, head="time,ecg\n"), {"units": "mV"}),
    "its rate is 25 Hz": (rows(range(0, 120_000, 40), MV), {"units": "mV"}),
    "only rises": (rows(range(0, 12_000, 4)), BARE),
    "only rises,": (rows(np.arange(len(T)) % 256, head="ecg\n"), BARE),
    "only rises, as": (rows(T * 0 + 72, np.arange(len(T)) // 10, head="bpm,packet\n"), BARE),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_read_is_refused_with_the_cure(message, saved):
    text, options = REFUSED[message]
    with pytest.raises(InputError) as caught:
        read(saved(text), **options)
    assert message in str(caught.value)
    assert "input.csv: " in str(caught.value)


def test_the_polar_export(data):
    source = open_source(data / "wearables" / "polar_h10.csv", units="mV")
    block = read(data / "wearables" / "polar_h10.csv", units="mV")
    assert source.fs == pytest.approx(130.166, abs=0.001)
    assert len(block) // FS == 122
    assert not block.flags.any()
