"""Signals that follow each other, or share a list of facts, are told apart or pointed out."""

import json

import numpy as np
import pytest
from samples import by_lines, ecg, read, resampled, rows, same, where, workbook
from scipy.io import savemat

from ecgcore import FS, LEAD_OFF, MISSING
from ecgtwin import InputError

UV, VF = (ecg(name, 4).astype(int).tolist() for name in ("sinus", "vf"))
MS = range(0, 4 * len(UV), 4)
BARE = {"fs": FS, "units": "uV"}

HEADINGS = [  # of the first signal and of the second, and what --channel calls that
    ("# Lead I", "# Lead II", "II"),
    ("II", "I", "I"),
    ("MLII", "V5", "V5"),
    ("ECG1 (uV)", "ECG2 (uV)", "ECG2"),
    ("--- aVR ---", "\n--- aVF ---", "aVF"),
    ("Ableitung: I", "Ableitung: III", "III"),
    ("# channel: 1", "# channel: 2", "channel 2"),
    ("# ECG", "# PPG", "ppg"),
]


@pytest.mark.parametrize(("first", "second", "name"), HEADINGS)
def test_a_heading_begins_a_signal_of_its_own(first, second, name, saved, capsys):
    path = saved(rows([first, *UV, second, *VF]))
    assert read(path, **BARE).samples.tolist() == UV
    assert "begins a signal that is not read; choose with --channel" in capsys.readouterr().err
    assert read(path, name, **BARE).samples.tolist() == VF
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    "write",
    [
        lambda a, b: rows(MS, UV, head=f"{a}\n") + rows(MS, VF, head=f"{b}\n"),
        lambda a, b: f"{a}\n" + by_lines({"v": v} for v in UV) + f"{b}\n" + by_lines({"v": v} for v in VF),
        lambda a, b: workbook([[cell] for cell in (a, *UV, b, *VF)]),
    ],
    ids=["with times", "json", "workbook"],
)
def test_headings_part_any_form(write, saved):
    path = saved(write("# Lead I", "# Lead II"))
    assert read(path, **BARE).samples.tolist() == UV
    assert read(path, "II", **BARE).samples.tolist() == VF


def test_a_late_heading_has_its_own_rate_and_ends_at_the_next(saved):
    path = saved(rows(["# fs: 500", "# PPG", *VF * 40, "# fs: 250", "# ECG", *UV, "# EMG", *VF]))
    assert read(path, "ECG", units="uV").samples.tolist() == UV
    with pytest.raises(InputError, match="its ECG begins late; give --channel 'ECG'"):
        read(path, units="uV")


@pytest.mark.parametrize("remark", ["# the other side", "# V1", "signal", "ECG", "run: 2", "lead: 1"])
def test_any_other_remark_among_rows_with_no_times_is_pointed_out(remark, saved, capsys):
    assert read(saved(rows(["signal", *UV, remark, *VF])), **BARE).samples.tolist() == UV + VF
    assert f"line 1002, {remark!r}, is passed over; if another signal begins" in capsys.readouterr().err


def test_a_lone_empty_line_among_rows_with_no_times_is_pointed_out(saved, capsys):
    assert read(saved(rows([*UV, "", *VF])), **BARE).samples.tolist() == UV + VF
    assert "line 1001 is empty; if another signal begins" in capsys.readouterr().err
    spaced = [cell for at, value in enumerate(UV) for cell in [value, ""][: 1 + (at % 50 == 0)]]
    for lines in (spaced, [*UV, "", ""]):
        assert read(saved(rows(lines)), **BARE).samples.tolist() == UV
        assert capsys.readouterr().err == ""


def test_what_is_no_heading_parts_nothing(saved, capsys):
    assert (
        read(saved(rows(["ECG", *UV, "BPM: 72", "Pulse: 70", *UV, "# V1"])), **BARE).samples.tolist()
        == UV * 2
    )
    timed = rows(MS, UV).replace("\n2000,", "\n# V1\n2000,")
    assert read(saved(timed), units="uV").samples.tolist() == UV
    assert capsys.readouterr().err == ""
    for damage in ("I", "Resp: --"):
        block = read(saved(rows(["ECG", *UV, damage, *UV])), **BARE)
        assert (where(block.flags, MISSING), len(block)) == ([len(UV)], 2 * len(UV) + 1)


LISTS = {
    "objects": lambda lists: json.dumps([{"ecg": each} for each in lists]),
    "objects under a name": lambda lists: json.dumps({"strips": [{"ecg": each} for each in lists]}),
    "numbered objects": lambda lists: by_lines({"id": n, "ecg": each} for n, each in enumerate(lists)),
    "bare": json.dumps,
    "cells": lambda lists: rows([f'x,"{str(each)[1:-1]}"' for each in lists], head="note,ecg\n"),
}


@pytest.mark.parametrize("form", LISTS)
def test_short_lists_that_leap_are_refused_until_a_flag_says(form, saved):
    lists = [UV[:500], [v + 900 for v in VF[:500]]]
    path = saved(LISTS[form](lists))
    with pytest.raises(InputError, match="they do not join up.* --channel"):
        read(path, **BARE)
    assert read(path, "0", **BARE).samples.tolist() == lists[0] + lists[1]


@pytest.mark.parametrize("count", [2, 12])
@pytest.mark.parametrize("form", LISTS)
def test_short_lists_that_may_be_leads_are_pointed_out(form, count, saved, capsys):
    beats = np.rint(np.array(UV[:400]) * np.hanning(400))  # so that they meet with no leap
    lists = np.outer(np.linspace(1, -2, count), beats).astype(int)
    assert read(saved(LISTS[form](lists.tolist())), **BARE).samples.tolist() == lists.ravel().tolist()
    assert "they are read in turn, as one signal" in capsys.readouterr().err


PPG = VF[:400]  # as long as the ECG, at 100 Hz
LISTED = {
    "by their lengths": {"fs": [100, 250], "unit": "uV", "ppg": PPG, "ecg": UV},
    "by their lengths, with sorted keys": {"fs": [100, 250], "unit": "uV", "ecg": UV, "ppg": PPG},
    "by their names": {"names": ["z", "ecg"], "fs": [100, 250], "units": ["V", "uV"], "ecg": UV, "z": VF},
    "by the names of a matrix": {
        "channels": ["ppg", "ecg"],
        "fs": [100, 250],
        "unit": "uV",
        "data": [VF, UV],
    },
    "by the rows of a matrix": {"fs": [100, 250], "units": ["V", "uV"], "data": [[0] * 1000, UV]},
    "by the names of leads": {"leads": ["I", "II"], "fs": [250, 500], "unit": "uV", "data": [UV, VF]},
    "all alike": {"fs": [250, 250], "units": ["uV", "uV"], "ppg": VF, "ecg": UV},
    "scales": {"leads": ["I", "II"], "fs": FS, "uV_per_lsb": [0.5, 9], "I": [2 * v for v in UV], "II": VF},
}


@pytest.mark.parametrize("form", LISTED)
def test_a_list_of_facts_is_shared_out(form, saved):
    assert read(saved(json.dumps(LISTED[form]))).samples.tolist() == UV


def test_the_other_series_takes_the_other_rate_in_a_mat_file_too(saved, tmp_path):
    savemat(tmp_path / "a.mat", LISTED["by their lengths"])
    for path in (tmp_path / "a.mat", saved(json.dumps(LISTED["by their lengths"]))):
        assert read(path).samples.tolist() == UV
        assert read(path, "ppg").samples[100:900].tolist() == pytest.approx(
            resampled(PPG, 100).samples[100:900].tolist(), abs=30
        )


def test_rates_that_could_be_either_series_are_refused_until_a_flag_says(saved):
    path = saved(json.dumps({"fs": [100, 250], "unit": "uV", "ppg": VF, "ecg": UV}))
    with pytest.raises(InputError, match="'fs' lists several rates, and nothing says which .* give --fs"):
        read(path)
    assert same(read(path, fs=FS), resampled(UV, FS))


@pytest.mark.parametrize("end", [",", ",NA", ""], ids=["emptied", "not available", "cut off"])
@pytest.mark.parametrize("kept", [0, 200])
def test_flags_that_were_emptied_count_as_none_and_the_others_stay(kept, end, saved, capsys):
    flags = [f",{LEAD_OFF * (100 <= at < 150)}" if at < kept else end for at in range(len(UV))]
    lines = [f"{t / 1000},{v}{flag}" for t, v, flag in zip(MS, UV, flags, strict=True)]
    block = read(saved(rows(lines, head="time (s),ECG (uV),ecgtwin_flags\n")))
    assert block.samples.tolist() == UV
    assert where(block.flags, 0xFF) == where(block.flags, LEAD_OFF) == list(range(100, min(kept, 150)))
    (warning,) = capsys.readouterr().err.splitlines()
    assert "'ecgtwin_flags' has empty cells" in warning
