"""An ECG among other series is read alone, at its own rate and scale, or the file is refused."""

import json

import numpy as np
import pandas as pd
import pytest
from samples import by_lines, ecg, read, rows, where, workbook
from scipy.io import savemat

from ecgcore import FS, LEAD_OFF
from ecgtwin import InputError
from ecgtwin._files.readers import open_source

UV, VF = (ecg(name, 8).astype(int).tolist() for name in ("sinus", "vf"))
ROW = range(len(UV))
MS = [4 * i for i in ROW]
RNG = np.random.default_rng(0)
BREATH = np.rint(900 * np.sin(np.array(MS) / 640) + RNG.normal(0, 4, len(UV))).astype(int).tolist()
IDLE = RNG.integers(500, 520, len(UV)).tolist()
HUM = np.rint(500 + 300 * np.sin(np.array(MS) * 0.1 * np.pi * 1.001) + RNG.normal(0, 3, len(UV))).tolist()
DRIFT = np.cumsum(RNG.integers(-2, 3, len(UV))).tolist()
BARE, TIMED = {"fs": FS, "units": "uV"}, {"units": "uV"}
STATED = {"fs": FS, "unit": "uV"}
FRAME = pd.DataFrame({"time_ms": MS, "resp": BREATH, "ecg_uv": UV})


def in_turns(make, size=1, **series):
    """What `make` gives for a name, a time and a sample or a packet, of each series in turn."""
    starts = ((at, name, values) for at in ROW[::size] for name, values in series.items())
    return [make(name, MS[at], v[at] if size == 1 else v[at : at + size]) for at, name, v in starts]


def long_table(head, form="{1},{0},{2}", **series):
    return rows(in_turns(form.format, **series), head=head)


def in_blocks(head, form="{1},{0},{2}", repeats=1, **series):
    blocks = ((name, values * repeats) for name, values in series.items())
    return rows([form.format(name, 4 * i, v) for name, each in blocks for i, v in enumerate(each)], head=head)


def packets(size, values=UV):
    return [values[at : at + size] for at in ROW[::size]]


def defibrillator():
    """A record a second, each with a list of waveforms."""

    def second(at):
        waves = {
            "Pads Impedance": VF[at : at + FS : 2],
            "Pads": UV[at : at + FS],
            "CO2": BREATH[at : at + 125],
        }
        listed = [{"Wave": {"Var": name, "Count": len(v), "Samples": v}} for name, v in waves.items()]
        return {"Waves": {"Header": {"MsecTime": MS[at]}, "Waveform": listed}}

    return {"Case": [{"Records": [{"Event": {"Name": "On"}}, *map(second, ROW[::FS])]}]}


ALONE = {
    "rates beside each": ({"ecg": STATED | {"v": UV}, "ppg": {"fs": 100, "unit": "V", "v": VF}}, BARE),
    "an unknown sensor's rate": ({"fs": FS, "ecg": UV, "sway": {"fs": 100, "values": BREATH}}, TIMED),
    "rates by name": ({"ppg_fs": 100, "ecgSampleRate": FS, "ecg_unit": "uV", "ppg": VF, "ecg": UV}, {}),
    "tables of rates": (
        {
            "rates": {"ppg": 400, "ecg": FS},
            "units": {"ecg": "uV", "ppg": "mV"},
            "data": {"ppg": VF, "ecg": UV},
        },
        {},
    ),
    "an absent sensor's rate": ({"accel": {"fs": 100}, "meta": STATED, "ecg": UV}, {}),
    "a rate for all, and one of its own": ({"fs": 100, "ecg": STATED | {"data": UV}, "ppg": VF}, {}),
    "a list that describes them": (
        {"info": [{"name": "strain", "fs": 100}, {"name": "ECG"} | STATED], "strain": BREATH, "ECG": UV},
        {},
    ),
    "a time for each": ({"ppg": {"t": MS[::2], "v": VF[::2]}, "ecg": {"t": MS, "v": UV}}, TIMED),
    "another sensor's times": ({"fs": FS, "ecg": UV, "ppg": {"t": [2 * t for t in MS], "v": VF}}, TIMED),
    "kinds under any key": (
        {"s": [{"what": "EMG", "fs": 1000, "v": VF}, {"what": "ECG", "v": UV} | STATED]},
        {},
    ),
    "a defibrillator": (defibrillator(), TIMED),
    "objects after others": (
        {"acc": [{"t": t, "x": v} for t, v in zip(MS, VF, strict=True)] * 3, "ecg": [{"v": v} for v in UV]},
        BARE,
    ),
    "a matrix with names": (
        {"channels": ["resp", "ecg"], "units": ["V", "uV"], "data": [BREATH, UV]},
        {"fs": FS},
    ),
    "a scale": (STATED | {"scale": 0.5, "ecg": [2 * v for v in UV]}, {}),
    "a scale with a unit": ({"fs": FS, "uV_per_lsb": 0.25, "ecg": [4 * v for v in UV]}, {}),
    "a scale in a text": ({"fs": FS, "resolution": "500 nV", "ecg": [2 * v for v in UV]}, {}),
    "counts to a unit": ({"fs": FS, "countsPerMv": 2000, "ecg": [2 * v for v in UV]}, {}),
    "another sensor's scale": (STATED | {"ecg": UV, "acc": {"scale": 8, "x": VF}}, {}),
    "a gain that was applied": ({"fs": FS, "unit": "mV", "gain": 6, "ecg": [v / 1000 for v in UV]}, {}),
    "a gain, and the flag": (STATED | {"gain": 2, "ecg": [2 * v for v in UV]}, {"counts_per_mv": 2000}),
    "a scale above a table": (rows([2 * v for v in UV], head="fs: 250\nunit: uV\nscale: 0.5\necg\n"), {}),
    "two rates above a table": (
        rows(VF, UV, head="ECG sampling rate: 250 Hz\nPPG sampling rate: 400 Hz\nppg,ecg_uv\n"),
        {},
    ),
    "keys sorted as text": (json.dumps({f"s{at}": v for at, v in enumerate(UV)}, sort_keys=True), BARE),
    "columns sorted as text": (json.dumps(json.loads(FRAME.to_json()), sort_keys=True), {}),
    **{f"pandas, {how}": (FRAME.to_json(orient=how), {}) for how in ("split", "index", "records", "table")},
    "sensors in a long table": (long_table("t,sensor,value\n", resp=BREATH, ecg=UV), TIMED),
    "sensors with no titles": (long_table("", ppg=VF, ecg=UV), TIMED),
    "sensors with their units": (long_table("t,k,value,u\n", "{1},{0},{2},uV", emg=VF, ecg=UV), {}),
    "a unit for each sensor": (
        rows(
            in_turns(lambda k, t, v: f"{t},{k},{'uV' if k == 'ecg' else 'mV'},{v}", emg=VF, ecg=UV),
            head="t,k,unit,value\n",
        ),
        {},
    ),
    "a slow sensor": (
        rows([f"{t},ecg,{v}" + f"\n{t},temp,36.5" * (t % 1000 == 0) for t, v in zip(MS, UV, strict=True)]),
        TIMED,
    ),
    "topics": (long_table("", "bed/{0} {2}", ecg=UV, resp=BREATH), BARE),
    "topics before json": (long_table("", 'bed/{0} {{"value": {2}}}', ppg=VF, ecg=UV), BARE),
    "a header for each sensor": (
        by_lines([{"type": "ecg"} | STATED, {"type": "ppg", "fs": 100}])
        + by_lines(in_turns(lambda k, t, v: {"type": k, "data": v}, 25, ppg=VF, ecg=UV)),
        {},
    ),
    "sensors in packed cells": (
        rows(in_turns(lambda k, t, v: f'{t},{k},"{str(v)[1:-1]}"', 25, ppg=VF, ecg=UV), head="t,kind,data\n"),
        TIMED,
    ),
    "short packets": (by_lines(packets(4)), BARE),
    "packets of two": (by_lines({"ecg": each} for each in packets(2)), BARE),
    "short packets in a matrix": (STATED | {"ecg": packets(10)}, {}),
    "long packets in a matrix": (STATED | {"ecg": packets(40)}, {}),
    "packets in columns": (
        rows(MS[::5], *(UV[at::5] for at in range(5)), head="time,ecg1,ecg2,ecg3,ecg4,ecg5\n"),
        TIMED,
    ),
    "packets in columns with no titles": (rows(MS[::8], *(UV[at::8] for at in range(8))), TIMED),
    "labels of beats": (rows(UV, ["NV"[v % 2] * (v > 700) for v in UV], head="ecg,type\n"), BARE),
    "labels of waves": (rows(MS, UV, ["PQT"[i // 60 % 3] for i in ROW], head="t,ecg,label\n"), TIMED),
    "labels of activity": (
        by_lines({"ecg": UV[i], "doing": "rest" if i < 900 else "walk"} for i in ROW),
        BARE,
    ),
    "a sample's interval": ({"fs": 100, "ecg": {"sample_period_ms": 4, "data": UV}}, TIMED),
    "a count of beats first": (by_lines({"beats": i // 200, "ecg": UV[i]} for i in ROW), BARE),
    "a device with a sensor's name": (long_table("t,device,value\n", **{"HR belt": UV}), TIMED),
    "a signal named as a lead": (rows(VF, UV, head="chest lead,ecg\n"), BARE),
    "a radio's channel": (by_lines({"ecg": UV[i], "wifi": {"channel": i // 900}} for i in ROW), BARE),
    "a steady heart rate": (rows(MS, UV, [90] * len(UV), head="t,ecg,frequency\n"), TIMED),
    "quantities": (
        {
            "fs": {"value": FS, "unit": "Hz"},
            "scale": {"value": 0.5, "unit": "uV"},
            "ecg": [2 * v for v in UV],
        },
        {},
    ),
    "a tag that is spelt unevenly": (
        long_table("t,lead,ecg\n", II=UV).replace("\n400,II,", "\n400, ii ,"),
        TIMED,
    ),
    "a tag that is padded": (long_table("t,lead,ecg\n", II=UV).replace("\n0,II,", "\n0,II\0,"), TIMED),
    "a threshold": (rows(UV, [int(v > 300) for v in UV], head="ecg,beat\n"), BARE),
    "a place in the packet": (
        rows([t // 16 * 16 for t in MS], [i % 4 for i in ROW], UV, head="t,k,ecg\n"),
        TIMED,
    ),
    "one device": (long_table("t,device,ecg\n", a=UV), TIMED),
    "sheets": (
        workbook([["t", "resp"], *zip(MS, VF, strict=True)], [["t", "ecg"], *zip(MS, UV, strict=True)]),
        TIMED,
    ),
    "sheets by name": (
        workbook([[v] for v in VF], [["word"]] * 99, [[v] for v in UV], names=("EMG", "Notes", "ECG")),
        BARE,
    ),
    "a note in a far column": (workbook([["ecg", *[None] * 9000, "note"], *([v] for v in UV)]), BARE),
}


def saved_as(saved, content):
    return saved(json.dumps(content) if isinstance(content, dict) else content)


@pytest.mark.parametrize("form", ALONE)
def test_the_only_ecg_is_read_with_no_doubt(form, saved, capsys):
    content, options = ALONE[form]
    block = read(saved_as(saved, content), **options)
    assert block.samples.tolist() == UV
    assert not block.flags.any()
    assert capsys.readouterr().err == ""


TWO = {  # and what --channel calls the second
    "leads in turns": (long_table("t,lead,ecg\n", II=UV, V1=VF), "V1"),
    "leads under any title": (long_table("t,Ableitung,Wert\n", II=UV, aVF=VF), "aVF"),
    "numbered channels": (long_table("t,ch,value\n", **{"1": UV, "2": VF}), "2"),
    "numbers under any title": (long_table("t,bed,ecg\n", **{"7": UV, "9": VF}), "bed=9"),
    "six beds": (long_table("t,bed,ecg\n", **{str(n): (UV, VF)[n % 2] for n in range(6)}), "bed=1"),
    "words under any title": (long_table("who,ecg\n", "{0},{2}", ann=UV, bob=VF), "bob"),
    "devices": (by_lines(in_turns(lambda k, t, v: {"t": t, "src": k, "ecg": v}, a=UV, b=VF)), "b"),
    "devices' packets": (by_lines(in_turns(lambda k, t, v: {"unit_sn": k, "ecg": v}, 25, a=UV, b=VF)), "b"),
    "devices' batches": (
        by_lines(in_turns(lambda k, t, vs: {"id": k, "batch": [{"ecg": v} for v in vs]}, 50, a=UV, b=VF)),
        "b",
    ),
    "devices' topics": (long_table("", 'ward/{0}/ecg {{"v": {2}}}', a=UV, b=VF), "ward/b/ecg"),
    "labelled devices": (long_table("", "dev:{0} ecg:{2}", **{"1": UV, "2": VF}), "dev=2"),
    "leads in a list": ({"leads": [{"id": "x", "samples": UV}, {"id": "y", "samples": VF}]}, "y"),
    "leads with no names": ({"leads": [{"samples": UV}, {"samples": VF}]}, "1"),
    "leads under keys": ({"a": {"ecg": UV}, "b": {"ecg": VF}}, "b"),
    "blocks": (in_blocks("t,who,ecg\n", ann=UV, bob=VF), "bob"),
    "blocks of objects": (
        {"rows": [{"lead": k, "v": v} for k, each in {"I": UV, "II": VF, "V1": VF}.items() for v in each]},
        "II",
    ),
    "a long table in columns": ({"lead": ["I", "II"] * len(UV), "v": np.ravel([UV, VF], "F").tolist()}, "II"),
    "a sample of each lead": (by_lines({"t": MS[i], "ecg": [UV[i], VF[i]]} for i in ROW), "ecg#1"),
    "sheets": (workbook(*([["ecg"], *zip(each)] for each in (UV, VF)), names=("before", "after")), "after"),
}


@pytest.mark.parametrize("form", TWO)
def test_of_two_ecgs_the_first_is_read_with_a_warning_and_the_other_on_request(form, saved, capsys):
    content, second = TWO[form]
    assert read(saved_as(saved, content), **BARE).samples.tolist() == UV
    assert "choose with --channel" in capsys.readouterr().err
    assert read(saved_as(saved, content), second, **BARE).samples.tolist() == VF
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("head", "form"),
    [("t,lead,v\n", "{1},{0},{2}"), ("", '{{"lead": "{0}", "v": {2}}}')],
    ids=["csv", "json"],
)
def test_a_series_that_begins_late_is_not_joined_on_and_can_be_chosen(head, form, saved, capsys):
    path = saved(in_blocks(head, form, 6, resp=BREATH, II=UV, V1=VF))
    assert read(path, **BARE).samples.tolist() == UV * 6
    assert "it also has 'V1', which is not read" in capsys.readouterr().err
    assert read(path, "V1", **BARE).samples.tolist() == VF * 6
    with pytest.raises(InputError, match="no channel 'V6'; choose from 0 'resp.v'"):
        read(path, "V6", **BARE)


@pytest.mark.parametrize("last_gain", [-0.5, 1])
@pytest.mark.parametrize("width", [2, 3, 5, 12, 16])
def test_lists_that_may_be_leads_are_refused_until_a_flag_says(width, last_gain, saved):
    leads = np.outer(UV, np.linspace(1, last_gain, width)).astype(int).tolist()
    path = saved(by_lines({"ecg": each} for each in leads))
    with pytest.raises(InputError, match="--channel 'ecg#0' for the first lead, or --channel 'ecg' for"):
        read(path, **BARE)
    assert read(path, "ecg#0", **BARE).samples.tolist() == UV
    assert read(path, "ecg", **BARE).samples.tolist() == np.ravel(leads).tolist()


@pytest.mark.parametrize("size", [5, 10, 25])
def test_hum_does_not_make_packets_look_like_leads(size, saved):
    humming = np.add(UV, HUM).astype(int).tolist()
    assert (
        read(saved(by_lines({"ecg": each} for each in packets(size, humming))), **BARE).samples.tolist()
        == humming
    )


@pytest.mark.parametrize("wanted", [UV, VF], ids=["sinus", "vf"])
@pytest.mark.parametrize(
    "other", [IDLE, HUM, DRIFT, BREATH, [512] * len(UV)], ids=["idle", "hum", "drift", "breath", "constant"]
)
def test_with_no_names_the_ecg_is_known_by_what_it_holds(other, wanted, saved, capsys):
    assert read(saved(rows(other, wanted, head="A0,A1\n")), **BARE).samples.tolist() == wanted
    assert "channel 'A1' is used" in capsys.readouterr().err


def test_the_impedance_may_be_a_series_of_a_long_table(saved):
    block = read(saved(long_table("t,sensor,value\n", z=BREATH, ecg=UV)), None, "z", **TIMED)
    assert (block.samples.tolist(), block.impedance.tolist()) == (UV, BREATH)


def test_a_struct_in_a_mat_file_has_its_own_rate_and_unit(tmp_path):
    savemat(tmp_path / "a.mat", {"ecg": STATED | {"data": UV}, "ppg": {"fs": 100, "unit": "mV", "data": VF}})
    assert read(tmp_path / "a.mat").samples.tolist() == UV


def test_another_devices_lead_off_is_not_this_ones(saved):
    turns = in_turns(lambda k, t, v: {"dev": k, "ecg": v, "lead_off": k == "b"}, a=UV, b=VF)
    nested = ({"a": {"ecg": v, "lead_off": 0}, "b": {"ecg": -v, "lead_off": 1}} for v in UV)
    for text in (by_lines(turns), by_lines(nested)):
        assert where(read(saved(text), "a", **BARE).flags, LEAD_OFF) == []
        assert where(read(saved(text), "b", **BARE).flags, LEAD_OFF) == list(ROW)


REFUSED = {
    "does not state its sample rate": ({"ecg": UV, "ppg": {"fs": 100, "values": VF}}, TIMED),
    "does not state its sample rate;": ({"ecg": UV, "a": {"fs": 100}, "b": {"fs": 250}}, TIMED),
    "does not state its unit": ({"fs": FS, "ecg": UV, "emg": {"unit": "uV", "values": VF}}, {}),
    "'gain' as '20', but not how": (STATED | {"gain": 20, "ecg": [v // 20 for v in UV]}, {}),
    "'scale' as '200', but not how": (
        {"fs": FS, "unit": "mV", "scale": 200, "ecg": [v // 5 for v in UV]},
        {},
    ),
    "differ in their rates": (by_lines({"fs": FS << (i > 900), "ecg": UV[i]} for i in ROW), TIMED),
    "differ in their units": (by_lines({"unit": "um"[i > 900] + "V", "ecg": UV[i]} for i in ROW), {"fs": FS}),
    "2 signals seem to take turns": ({"ecg": np.ravel([UV, VF], "F").tolist()}, BARE),
    "2 signals seem to take turns in": (long_table("t,ecg\n", "{1},{2}", a=VF, b=UV), TIMED),
    "4 signals seem to take turns": ({"channels": 4, "data": np.ravel([UV, VF] * 2, "F").tolist()}, BARE),
    "they do not join up": ({"recordings": [{"ecg": UV}, {"ecg": [v + 500 for v in VF]}]}, BARE),
    "times go back after 8 s": (by_lines([{"t": MS[i], "ecg": UV[i]} for i in ROW] * 2), BARE),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_told_is_refused(message, saved):
    content, options = REFUSED[message]
    with pytest.raises(InputError, match=message):
        read(saved_as(saved, content), **options)


@pytest.mark.parametrize(
    ("content", "options", "said"),
    [
        (
            {"ppg": VF, "ecg": {"fs": FS, "scale": 0.5, "v": UV}},
            TIMED,
            "channel 'ecg.v' (by its name, of 2), 250 Hz (from 'ecg.fs'), "
            "0.5 uV a count (from 'ecg.scale' and --units)",
        ),
        (
            rows(MS, IDLE, UV),
            {"counts_per_mv": 225},
            "channel 1 (by its shape, of 2), 250 Hz (from its times), 225 counts a mV (from --counts-per-mv)",
        ),
        (
            rows(UV, head="ecg\x1b[2J\x07 (mV)\n"),
            {"fs": FS, "gain": 1000},
            "channel 'ecg\\x07' (the only one), 250 Hz (from --fs), "
            "in mV after a gain of 1000 (from the file)",
        ),
    ],
    ids=range(3),
)
def test_a_source_says_what_was_read(content, options, said, saved):
    assert str(open_source(saved_as(saved, content), **options).read) == said
