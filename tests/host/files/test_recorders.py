"""The exports of recorders, watches and plotters, laid out as their makers do, around simulated ECG."""

import json

import numpy as np
import pytest
from samples import commas, ecg, read, resampled, rows, same, save_wfdb, where
from scipy.io import savemat

from ecgcore import FS, LEAD_OFF, MISSING, RAIL
from ecgtwin import InputError

UV = ecg(seconds=6).astype(int)
MV = [f"{value / 1000:.3f}" for value in UV]
ROW = np.arange(len(UV))
T = ROW / FS
BREATH = np.sin(T).round(4)
RATE = 70 + ROW // 200
BARE = {"fs": FS, "units": "uV"}


def biopac(titles, *columns, between="\t"):
    head = "C:\\lab\\a.acq\n4 msec/sample\n2 channels\nRSP100C\nVolts\nECG (.5 - 35 Hz)\nmV\n" + titles
    return rows(*columns, [""] * len(UV), head=head, between=between)


def labchart(
    *columns, day=45000.5, names="Pulse\tECG", units="Range=\t10.000 V\t2.000 mV\nUnitName=\t*\t*\n"
):
    head = f"Interval=\t0.004 s\nExcelDateTime=\t{day:.16e}\t03/15/23 12:00:00.0\nTimeFormat=\tStartOfBlock\n"
    return rows(*columns, head=f"{head}DateFormat=\t\nChannelTitle=\t{names}\n{units}", between="\t")


def shimmer(between, unit, times):
    names = "Timestamp_Unix Accel_LN_X Battery ECG_EMG_Status1 ECG_IBI_LL_RA ECG_RESP_24BIT ECG_LL-RA_24BIT"
    head = f'"sep={between}"\n' + "".join(f"Shimmer_B64E_{name}_CAL{between}" for name in names.split())
    head += "\n" + between.join([unit, "m/(s^2)", "mV", "no_units", "ms", "mV", "mV", "\n"])
    others = (BREATH, 3800 + ROW % 7, T * 0 + 128, T * 0 - 1, BREATH)
    return rows(times, *others, MV, [""] * len(UV), head=head, between=between)


def watch(rate, unit, values=UV):
    return rows(
        values, head=f'Name,\nA date,2024-05-01 07:30:12 +0200\nB,"Watch6,2"\n{rate}\n\n\nC,I\n{unit}\n\n'
    )


def packets(size, between=",", form='"{}"'):
    return [form.format(between.join(map(str, UV[at : at + size]))) for at in range(0, len(UV), size)]


FORMS = {
    "biopac": (biopac("min\tCH1\tCH2\t\n\t1500\t1500\t\n", [f"{t / 60:g}" for t in T], BREATH, MV), {}),
    "biopac with no time": (biopac("CH1\tCH40\t\n1500\t1500\t\n", BREATH, MV), {}),
    "biopac with no titles": (biopac("", BREATH, MV), {}),
    "biopac with commas": (
        biopac("sec,CH1,CH2,\n,1500 samples,1500 samples,\n", T, BREATH, MV, between=","),
        {},
    ),
    "biopac with decimal commas": (biopac("", commas(BREATH), commas(MV)), {}),
    "labchart": (labchart(T + 432, BREATH, MV), {}),
    "labchart with no time": (labchart(BREATH, MV), {}),
    "labchart with a date and comments": (
        labchart(T, ["3/15/2023"] * len(T), BREATH, [f"{MV[0]}\t#* start", *MV[1:]]),
        {},
    ),
    "labchart with converted units": (
        labchart(T, UV, names="Channel 1", units="Range=\t10.000 V\nUnitName=\tµV\nTopValue=\t9\n"),
        {},
    ),
    "labchart with decimal commas": (labchart(T, BREATH, MV).replace(".", ","), {}),
    "shimmer": (shimmer("\t", "ms", [f"{1.7e12 + t * 1000:.16E}" for t in T]), {}),
    "shimmer with dates": (
        shimmer(",", "yyyy/mm/dd hh:mm:ss.000", [f"2024/01/02 10:00:{t:06.3f}" for t in T]),
        {},
    ),
    "german watch": (watch("Messrate,250,000\xa0Hertz", "Einheit,µV", [f"{v},125" for v in UV]), {}),
    "french watch": (
        watch("Fréquence d’échantillonnage,250 hertz", "Unité,µV", [f'"{v},1"' for v in UV]),
        {},
    ),
    "spanish watch": (watch("Frecuencia de muestreo;250 hercios", "Unidad;mV", commas(MV)), {}),
    "russian watch": (watch("Частота дискретизации,250 Гц", "Единица,мкВ", [f"{v},25" for v in UV]), {}),
    "polish watch": (watch("Próbkowanie,250 herców", "Jednostka,µV\nD,I", [f"{v},125" for v in UV]), {}),
    "chinese watch": (watch("采样速率,250赫兹\n平均心率,140", "单位,µV"), {}),
    "japanese watch": (watch("サンプルレート,250ヘルツ", "単位,µV"), {}),
    "arabic watch": (watch("معدل العينة,\u200f٢٥٠ هرتز", "الوحدة,µV"), {}),
    "watch with filters": (
        watch("Netz,50 Hz\nTiefpass,300 Hz\nGrenze,150 Hz\nAbtastung,0,25 kHz", "Maß,uV"),
        {},
    ),
    "plotter": (rows([f"ECG:{v}" for v in UV]), BARE),
    "plotter among others": (rows([f"Min:0,Max:4095,Raw ECG: {v},BPM:72" for v in UV]), BARE),
    "plotter with spaces": (
        rows([f"hr={r} ecg={v} mV lo=0" for r, v in zip(RATE, MV, strict=True)]),
        {"fs": FS},
    ),
    "plotter through a spreadsheet": (rows([f'"Min:0";"ECG:{v}"' for v in UV]), BARE),
    "another value in hertz above a time column": (rows(T, MV, head="Reiz,400 Hz\nt,ecg_mv\n"), {}),
    "plotter with a time": (rows([f"t:{t}" for t in ROW * 4], [f"ecg_uv:{v}" for v in UV], between="\t"), {}),
    "plotter after a bare time": (rows(ROW * 4, [f"ECG:{v}" for v in UV]), {"units": "uV"}),
    "plotter on lines of their own": (
        rows([f"Resp:{b}\nECG:{v}" for b, v in zip(BREATH, UV, strict=True)]),
        BARE,
    ),
    "plotter in a monitor": (rows([f"12:00:{t:06.3f} -> ECG:{v}" for t, v in zip(T, UV, strict=True)]), BARE),
    "teleplot": ("rst:0x1 (POWERON_RESET)\nready\n" + rows([f">ecg:{v}" for v in UV]), BARE),
    "teleplot among others": (
        rows([f">ecg:{v}|np" + "\n>hr:72\n>:a note\n>state:on|t" * int(v % 9 == 0) for v in UV]),
        BARE,
    ),
    "teleplot with times and a unit": (rows([f">ecg:{1627551892437 + 4 * i}:{MV[i]}§mV" for i in ROW]), {}),
    "teleplot with several points": (
        rows([f">ecg:{4 * i}:{UV[i]};{4 * i + 4}:{UV[i + 1]}§µV" for i in ROW[::2]]),
        {},
    ),
    "withings": (
        f'date,type,frequency,duration,signal,doctor\n"2024-01-01 10:00:00",1,250,6,{packets(1500)[0]},',
        {"units": "uV"},
    ),
    "a cell with spaces": (f"id;sampling_frequency_hz;ecg (uV)\n7;250;{packets(1500, ' ', '{}')[0]}\n", {}),
    "a cell under a row of units": (f"signal,frequency\nuV,Hz\n{packets(1500)[0]},250\n", {"units": "uV"}),
    "a cell before its rate": (f"signal,fs,unit\n{packets(1500)[0]},250,uV\n", {}),
    "packets": (rows(ROW[::50] * 4, packets(50, ", ", "[{}]"), head="timestamp,samples\n"), {"units": "uV"}),
    "packets with no titles": (rows(T[::20], packets(20, ";", "{}")), BARE),
    "a heart rate first": (rows(T, RATE, MV, head="time,ecg_hr,ecg_mv\n"), {}),
    "a status first": (rows(T, ROW // 9 % 2, UV, head="time,EKG Zustand,EKG Signal\n"), {"units": "uV"}),
    "an interval first": (rows(800 + ROW // 200 % 2, UV, head="rr (ms),ecg\n"), BARE),
    "counts first": (rows(T, UV // 5 + 2048, MV, head="time,ecg_raw,ecg_mv\n"), {}),
    "volts first, with a scale for counts": (
        rows(T, BREATH, UV * 2, head="time,ecg (V),ecg_raw\n"),
        {"counts_per_mv": 2000},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_export_gives_the_clean_samples(form, saved, capsys):
    text, options = FORMS[form]
    block = read(saved(text), **options)
    assert block.samples.tolist() == UV.tolist()
    assert not block.flags.any()
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("text", "used"),
    [
        (rows(T, RATE, BREATH, UV), "channel 2"),
        (rows(T, UV, head="time,ecg_hr\n"), "channel 'ecg_hr'"),
        (rows(T, RATE, UV, head="Zeit,EKG Herzfrequenz,Spannung\n"), "channel 'Spannung'"),
        (rows(T, np.roll(UV, 9), UV, head="time,accel (g),ch2 (uV)\n"), "channel 'ch2'"),
    ],
    ids=range(4),
)
def test_with_no_name_to_go_by_the_likeliest_channel_is_used_with_a_warning(text, used, saved, capsys):
    assert read(saved(text), units="uV").samples.tolist() == UV.tolist()
    assert f"{used} is used; choose with --channel" in capsys.readouterr().err


def test_vf_is_likelier_an_ecg_than_breathing_is(saved):
    vf = ecg("vf", 6).astype(int)
    assert read(saved(rows(BREATH.round(2), vf)), **BARE).samples.tolist() == vf.tolist()


def test_a_binary_files_heart_rate_is_passed_over_too(tmp_path):
    counts = np.column_stack([RATE, UV])
    record = save_wfdb(tmp_path, "r", counts, units=("bpm", "mV"), names=("ECG_Frequenz", "ECG"))
    np.save(tmp_path / "a.npy", counts)
    assert read(record).samples.tolist() == read(tmp_path / "a.npy", **BARE).samples.tolist() == UV.tolist()


def opensignals(devices, *columns):
    header = json.dumps({f"00:0{at}": device | {"sampling rate": FS} for at, device in enumerate(devices)})
    head = f"# OpenSignals Text File Format. Version 1\n# {header}\n# EndOfHeader\n"
    return rows(*columns, [""] * len(UV), head=head, between="\t")


def bitalino(*sensors):
    labels = [f"A{at + 1}" for at in range(len(sensors))]
    fields = {"column": ["nSeq", "I1", *labels], "resolution": [4, 1] + [10] * len(labels)}
    return {"device": "bitalino_rev", "label": labels, "sensor": sensors} | fields


def test_opensignals_takes_the_scale_and_rails_of_the_sensor(saved, capsys):
    counts = np.rint((UV * 1100 / 3.3e6 + 0.5) * 1024).astype(int)
    counts[700:710] = 1023
    block = read(
        saved(opensignals([bitalino("EMGBITREV", "ECGBIT")], ROW % 16, ROW * 0, counts[::-1], counts))
    )
    assert where(block.flags, RAIL) == list(range(700, 710))
    assert np.abs(np.delete(block.samples - UV, np.s_[700:710])).max() <= 2

    plux = {"device": "biosignalsplux", "column": ["nSeq", "DI", "CH1"], "label": ["CH1"], "sensor": ["ECG"]}
    devices = [bitalino("EDA"), plux | {"resolution": [16]}]
    wide = np.rint((UV * 1019 / 3e6 + 0.5) * 65536).astype(int)
    others = (ROW % 16, ROW * 0, counts, ROW, ROW * 0)
    assert read(saved(opensignals(devices, *others, wide))).samples.tolist() == UV.tolist()
    devices[1]["convertedValues"] = 1
    assert read(saved(opensignals(devices, *others, MV))).samples.tolist() == UV.tolist()
    assert capsys.readouterr().err == ""


def test_opensignals_with_no_sensor_named_says_what_it_assumes_and_takes_a_scale(saved, capsys):
    path = saved(opensignals([bitalino("RAW")], ROW % 16, ROW * 0, UV // 4 + 512))
    assert np.abs(read(path).samples - UV // 4 * 3000 / 1024).max() <= 0.5
    assert "the maker's ECG sensor is assumed" in capsys.readouterr().err
    assert read(path, "A1", counts_per_mv=250).samples.tolist() == (UV // 4 * 4 + 2048).tolist()


def test_the_time_between_labcharts_blocks_is_missing(saved):
    block = read(saved(labchart(T, BREATH, MV) + labchart(T, BREATH, MV, day=45000.5 + 10 / 86400)))
    assert where(block.flags, MISSING) == list(range(6 * FS, 10 * FS))
    assert block.samples[10 * FS :].tolist() == UV.tolist()


def test_labelled_lines_keep_lead_off_damage_and_impedance(saved):
    lines = [f"Z:75.5 Ohm,I:{v},II:{-v}" for v in UV]
    lines[0], lines[700], lines[800], lines[900] = "!", "!", "Z:75.5 Ohm,I:1,I", "48"
    block = read(saved(rows(lines)), "II", "Z", **BARE)
    assert where(block.flags, LEAD_OFF) == [0, 700]
    assert where(block.flags, MISSING) == [800, 900]
    assert block.samples[901:].tolist() == (-UV[901:]).tolist()
    assert block.impedance[1] == 75_500


@pytest.mark.parametrize(("second", "gap_s"), [("2024-01-01 10:01:30", 0), ("2023-12-24 09:00:00", 5)])
def test_rows_of_long_recordings_are_read_in_turn(second, gap_s, saved, capsys):
    cell = ",".join(map(str, np.tile(UV, 15)))
    text = rows(["2024-01-01 10:00:00", second], [FS] * 2, [f'"{cell}"'] * 2, head="date,frequency,signal\n")
    assert len(cell) > 65_536
    block = read(saved(text), units="uV")
    assert block.samples.tolist() == [*np.tile(UV, 15), *[0] * gap_s * FS, *np.tile(UV, 15)]
    assert len(where(block.flags, MISSING)) == gap_s * FS
    assert ("each row is a recording" in capsys.readouterr().err) == bool(gap_s)


def test_counts_of_any_converter_lose_a_large_offset_and_show_their_rails(saved):
    assert (
        read(saved(rows(UV + (1 << 23))), fs=FS, counts_per_mv=1000).samples.tolist() == (UV - UV[0]).tolist()
    )
    counts = [*(UV // 4 + 338), 1023, 1023, 1023, 500, 0, 0, 0, 255, 255]
    flags = read(saved(rows(counts)), fs=FS, counts_per_mv=250).flags
    assert where(flags[len(UV) :], RAIL) == [1, 2, 5, 6]
    assert not flags[: len(UV)].any()


MATS = {
    "physionet": ({"val": np.int16([UV * 2, -UV])}, {"fs": FS, "counts_per_mv": 2000, "channel": "0"}),
    "a rate beside it": ({"Fs": 250.0, "hr": RATE, "ecg": UV[:, None] / 1000, "note": "x"}, {"units": "mV"}),
    "a struct": ({"rec": {"srate": 250, "units": "uV", "signal": UV, "beats": [1, 2]}}, {}),
    "a time vector": ({"t": T, "ecg_mv": UV / 1000}, {}),
    "a time column": ({"data": np.column_stack([T, UV])}, {"units": "uV"}),
    "by name": ({"a": -UV, "b": UV}, BARE | {"channel": "b"}),
    "biopac": (
        {"data": np.column_stack([BREATH, UV / 1000]), "labels": ["RSP", "ECG100C"], "units": ["Volts", "mV"]}
        | {"isi": 4, "isi_units": "ms"},
        {},
    ),
}


@pytest.mark.parametrize("form", MATS)
def test_matlab_files(form, tmp_path, capsys):
    variables, options = MATS[form]
    savemat(tmp_path / "a.mat", variables, format="4" if form == "physionet" else "5", do_compression=True)
    assert read(tmp_path / "a.mat", **options).samples.tolist() == UV.tolist()
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("variables", "damage", "message"),
    [
        ({"ecg": UV}, lambda data: data[:3000], "it is cut"),
        ({"ecg": UV}, lambda data: data[:124] + b"\0\2IM" + data[128:], "with the option -v7"),
        ({"ecg": UV}, lambda data: data[:176] + b"\x13\x77" + data[178:], "damaged"),
        ({"note": "words"}, bytes, "no signal that could be the ECG"),
        ({"data": UV, "datastart": 1}, bytes, "export it as text"),
        ({"data": np.zeros((600, 600), np.int8)}, bytes, "600 channels"),
    ],
    ids=range(6),
)
def test_a_bad_matlab_file_is_refused(variables, damage, message, tmp_path):
    savemat(path := tmp_path / "a.mat", variables)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=message):
        read(path, **BARE)


@pytest.mark.parametrize("fs", [2048, 20_000])
def test_a_fast_rate(fs, tmp_path):
    values = ecg(seconds=6, fs=fs)
    block = read(save_wfdb(tmp_path, "r", values, fs))
    assert same(block, resampled(values, fs))
    assert np.abs(block.samples - UV)[FS:-FS].max() < 15


REFUSED = {
    "OpenSignals header is damaged": opensignals([{"label": 3}], UV),
    "'EMGBIT', not in volts": opensignals([bitalino("EMGBIT")], ROW, ROW * 0, UV),
    "announces 2 channels": biopac("", MV),
    "does not fit its rows": labchart(MV),
    "ChannelTitle changes after 7 s": labchart(BREATH, MV) + labchart(MV, BREATH, names="ECG\tPulse"),
    "differ in their rates": rows([250, 300], packets(1500) * 2, head="fs,ecg_uv\n"),
    "over 1048576 characters": 'fs,ecg_uv\n250,"' + "1," * 600_000,
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_damaged_export_is_refused_with_the_cause(message, saved):
    with pytest.raises(InputError, match=message):
        read(saved(REFUSED[message]))
