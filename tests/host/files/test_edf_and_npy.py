import re

import numpy as np
import pyedflib
import pytest
from samples import ecg, read, where

from ecgcore import FS, MISSING, PACE, RAIL
from ecgtwin import InputError
from ecgtwin._files.readers import edf

UV = ecg().astype(int)
KINDS = {
    "edf": pyedflib.FILETYPE_EDF,
    "edf+": pyedflib.FILETYPE_EDFPLUS,
    "bdf": pyedflib.FILETYPE_BDF,
    "bdf+": pyedflib.FILETYPE_BDFPLUS,
}


@pytest.fixture(autouse=True)
def small_reads(monkeypatch):
    monkeypatch.setattr(edf, "_READ_BYTES", 5000)


def save_edf(folder, kind="edf+", counts=UV, physical=(-2000, 2000), digital=(-2000, 2000), unit="uV"):
    """An EEG, the ECG and a slow impedance, written by pyEDFlib."""
    path = folder / f"night.{kind[:3]}"
    fields = ("label", "dimension", "sample_frequency", "physical_min", "physical_max")
    channels = [("EEG Fpz", "uV", 100, -1, 1), ("ECG II", unit, FS, *physical), ("Z", "Ohm", 50, 0, 100)]
    ranges = {"digital_min": digital[0], "digital_max": digital[1]}
    with pyedflib.EdfWriter(str(path), 3, KINDS[kind]) as writer:
        writer.setSignalHeaders([dict(zip(fields, each, strict=True)) | ranges for each in channels])
        signals = [np.zeros(1200), counts, np.full(600, 1000)]
        writer.writeSamples([signal.astype(np.int32) for signal in signals], digital=True)
    return path


def patch(path, old, new):
    assert old in path.read_bytes()
    assert len(old) == len(new)
    path.write_bytes(path.read_bytes().replace(old, new, 1))
    return path


@pytest.mark.parametrize("kind", KINDS)
def test_the_ecg_is_found_and_scaled_as_pyedflib_does(kind, tmp_path, capsys):
    size = 100 if "bdf" in kind else 1
    path = save_edf(tmp_path, kind, UV * size, (4.1, -3.3), (-3000 * size, 5000 * size), "mV")
    with pyedflib.EdfReader(str(path)) as reader:
        microvolts, milliohms = reader.readSignal(1) * 1000, reader.readSignal(2) * 1000
    block = read(path, impedance="Z")
    assert np.abs(block.samples - microvolts).max() <= 0.5001
    assert not block.flags.any()
    assert np.abs(block.impedance - milliohms[0]).max() <= 0.5001
    assert capsys.readouterr().err == ""


def test_rails_and_pace_markers(tmp_path):
    counts = UV // 5
    counts[100:102], counts[500:520], counts[900:910] = 2047, 2047, -2048
    flags = read(save_edf(tmp_path, counts=counts, digital=(-2048, 2047))).flags
    assert where(flags, PACE) == [100, 101]
    assert where(flags, RAIL) == [*range(500, 520), *range(900, 910)]


def test_an_interruption_is_missing(tmp_path):
    path = patch(save_edf(tmp_path), b"EDF+C", b"EDF+D")
    patch(patch(path, b"+11\x14\x14", b"+15\x14\x14"), b"+10\x14\x14", b"+14\x14\x14")
    block = read(path, impedance="Z")
    assert where(block.flags, MISSING) == list(range(10 * FS, 14 * FS))
    assert block.samples[14 * FS :].tolist() == UV[10 * FS :].tolist()
    assert block.impedance[-1] == 75_000
    with pytest.raises(InputError, match="overlap at 13 s"):
        read(patch(path, b"+15\x14\x14", b"+13\x14\x14"))


def test_what_an_unfinished_recorder_leaves(tmp_path, capsys):
    path = patch(save_edf(tmp_path), b"uV      Ohm", b"\xb5V      Ohm")
    path.write_bytes(path.read_bytes()[:-100])
    assert read(path).samples.tolist() == UV[: 11 * FS].tolist()
    assert "it is cut: it holds 11 s of 12 s" in capsys.readouterr().err
    assert len(read(patch(path, b"12      1       ", b"-1      1       "))) == 11 * FS


@pytest.mark.parametrize("version", [b"0\0\0\0\0\0\0\0", b"       0", b"0.0     ", b"1       ", b" " * 8])
def test_the_version_need_not_be_to_the_letter(version, tmp_path):
    assert read(patch(save_edf(tmp_path), b"0       X", version + b"X")).samples.tolist() == UV.tolist()


def test_a_file_that_is_only_named_edf_is_refused(tmp_path):
    (tmp_path / "a.edf").write_bytes(bytes(range(256)) * 9)
    with pytest.raises(InputError, match="does not begin as .edf"):
        read(tmp_path / "a.edf")


@pytest.mark.parametrize("size", [b"0", b" "])
def test_an_annotation_channel_may_have_no_samples(size, tmp_path):
    data = (path := save_edf(tmp_path)).read_bytes()
    head, records = data[:1280], np.frombuffer(data[1280:], np.uint8).reshape(12, -1)
    at = 256 + 4 * 216 + 3 * 8
    path.write_bytes(head[:at] + size.ljust(8) + head[at + 8 :] + records[:, : 2 * (100 + FS + 50)].tobytes())
    assert read(path).samples.tolist() == UV.tolist()


def test_an_interrupted_file_with_empty_annotations_is_read_with_a_warning(tmp_path, capsys):
    path = patch(save_edf(tmp_path), b"EDF+C", b"EDF+D")
    path.write_bytes(re.sub(rb"\+\d+\x14\x14", lambda found: bytes(len(found[0])), path.read_bytes()))
    assert read(path).samples.tolist() == UV.tolist()
    assert "any interruption goes unseen" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"12      1       ", b"12      x       ", "header is damaged"),
        (b"12      1       ", b"12      0       ", "no signal"),
        (b"12      1       ", b"12      5       ", "its rate is 50 Hz"),
        (b"1       4   ", b"1       9999", "9999 channels"),
        (b"-1      -2000   ", b"-1      2000    ", "has no range"),
        (b"uV      Ohm", b"        Ohm", "does not state its unit"),
    ],
)
def test_a_bad_header_is_refused(old, new, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(patch(save_edf(tmp_path), old, new))


@pytest.mark.parametrize(
    ("array", "options"),
    [
        (UV / 1000, {"units": "mV"}),
        ((UV / 1e6).astype(">f4")[:, None], {"units": "V"}),
        (np.stack([-UV, UV]).astype(np.int16), {"units": "uV", "channel": "1"}),
        (np.asfortranarray(np.column_stack([-UV, UV])), {"units": "uV", "channel": "1"}),
    ],
)
def test_npy_in_any_shape(array, options, tmp_path):
    np.save(tmp_path / "a.npy", array)
    assert read(tmp_path / "a.npy", fs=FS, **options).samples.tolist() == UV.tolist()


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{}, 1], object), "holds objects"),
        (np.zeros((2, 2, 2)), "one or two dimensions"),
        (np.zeros(9, complex), "real numbers"),
        (np.zeros((600, 600), np.int8), "600 channels"),
        (UV, "give --fs"),
    ],
)
def test_a_bad_npy_is_refused(array, message, tmp_path):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.npy", units="mV")
