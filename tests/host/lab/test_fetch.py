"""`fetch` against a server on loopback, which holds simulated records laid out as PhysioNet's are."""

import hashlib
import http.server
import re
import threading
import zipfile

import numpy as np
import pytest
import wfdb
from samples import command, ecg, read, save_wfdb

from ecgcore import FS, MISSING
from ecgtwin._lab import corpus
from ecgtwin._lab.fetch import download, holter

UV = ecg(seconds=40)
LEADS = "I II III aVR aVL aVF V1 V2 V3 V4 V5 V6".split()
LISTED = {
    "qtdb": ["sel1"],
    "afpdb": ["n04", "p01", "p02", "p38"],
    "chapman": ["E07501", "JS00001", "JS00002", "JS20002"],
}
ALARM = np.concatenate([np.zeros(260 * FS), UV, np.zeros(30 * FS)])


def as_mat(folder, name):
    (folder / f"{name}.mat").write_bytes(bytes(24) + (folder / f"{name}.dat").read_bytes())
    header = folder / f"{name}.hea"
    header.write_text(header.read_text().replace(".dat 16", ".mat 16+24"))
    return [f"{name}.hea", f"{name}.mat"]


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder, files = tmp_path_factory.mktemp("published"), {}

    def publish(project, *names, under="1.0.0"):
        files.update({f"/{project}/{under}/{name}": (folder / name).read_bytes() for name in names})

    def twelve_leads(project, under, name, leads=LEADS):
        """Each lead is a tenth of the ECG larger than the one before."""
        save_wfdb(folder, name, np.outer(ecg(seconds=10, fs=500), np.arange(1, 13) / 10), 500, names=leads)
        publish(project, f"{name}.hea", f"{name}.dat", under=under)

    def pack(project, archive, names):
        with zipfile.ZipFile(folder / f"{archive}.zip", "w") as packed:
            for name in names:
                packed.write(folder / name, f"{archive}/{name}")
        publish(project, f"{archive}.zip")

    for project in ("cudb", "vfdb", "mitdb", "afdb"):
        for name in ("r1", "r2"):
            save_wfdb(folder, name, UV)
            for suffix in ("atr", "qrs"):
                wfdb.wrann(name, suffix, np.array([9]), ["N"], write_dir=str(folder))
            publish(project, *(f"{name}.{suffix}" for suffix in ("hea", "dat", "atr", "qrs")))
        files[f"/{project}/1.0.0/RECORDS"] = b"r1\nr2\n"
    digest = hashlib.sha256(files["/cudb/1.0.0/r1.dat"]).hexdigest()
    files["/cudb/1.0.0/SHA256SUMS.txt"] = f"{digest} r1.dat\n".encode()
    for name in ("bw", "em", "ma"):
        noise = np.tile(np.column_stack([UV, -UV]) // 5, (23, 1))  # 920 s
        save_wfdb(folder, name, noise, fmt="212", gain=200, names=("n1", "n2"))
        publish("nstdb", f"{name}.hea", f"{name}.dat")
    save_wfdb(folder, "A00001", UV)
    pack("challenge-2017", "training2017", as_mat(folder, "A00001"))
    files["/challenge-2017/1.0.0/REFERENCE-v3.csv"] = b"A00001,~\n"
    save_wfdb(folder, "v1l", np.column_stack([ALARM * 7, ALARM]), gain=7000, names=("II", "V"))
    save_wfdb(folder, "v2s", np.full(300 * FS, -32768))
    verdicts = ["v1l,Ventricular_Tachycardia,0", "v2s,Ventricular_Tachycardia,0"]
    (folder / "ALARMS").write_text("\n".join([*verdicts, "v3l,Ventricular_Tachycardia,1", "a4s,Asystole,0"]))
    for name in ("v3l", "a4s"):
        pulse_first = np.column_stack([ALARM * 0, ALARM, -ALARM])[: (330 if "l" in name else 300) * FS]
        save_wfdb(folder, name, pulse_first, units=("NU", "mV", "mV"), names=("PLETH", "II", "V"))
    members = [file for name in ("v1l", "v2s", "v3l", "a4s") for file in as_mat(folder, name)]
    pack("challenge-2015", "training", ["ALARMS", *members])
    for name, grade in (("1001", "acceptable"), ("1002", "unacceptable")):
        twelve_leads("challenge-2011", "1.0.0/set-a", name)
        files[f"/challenge-2011/1.0.0/set-a/RECORDS-{grade}"] = f"{name}\n".encode()
    twelve_leads("ptb-xl", "1.0.3/records500/00000", "00009_hr", [lead.upper() for lead in LEADS])
    files["/ptb-xl/1.0.3/ptbxl_database.csv"] = (
        b"ecg_id,patient_id,scp_codes,filename_hr\n"
        b"8,5.0,{},records500/00000/00008_hr\n"
        b"9,77.0,\"{'SR': 0.0, 'CLBBB': 100.0}\",records500/00000/00009_hr\n"
    )
    twelve_leads("ludb", "1.0.1/data", "7", [lead.lower() for lead in LEADS])
    files["/ludb/1.0.1/data/7.ii"] = files["/ludb/1.0.1/data/7.v1"] = (folder / "r1.atr").read_bytes()
    files["/ludb/1.0.1/ludb.csv"] = (
        b"ID,Sex,Rhythms,Conduction abnormalities,Cardiac pacing\n"
        b'7,"F\n",Sinus rhythm,,"P-synchrony\nUNIpolar ventricular pacing"\n'
    )

    for project, name in (("svdb", "800"), ("qtdb", "sel1")):
        save_wfdb(folder, name, UV)
        wfdb.wrann(name, "atr", np.arange(1, 6), ["V", "N", "~", "N", "|"], write_dir=str(folder))
        publish(project, *(f"{name}.{suffix}" for suffix in ("hea", "dat", "atr")))
    files["/svdb/1.0.0/RECORDS"] = b"800\n"
    for name in LISTED["afpdb"]:  # each sample is the number of its second
        for part, seconds in ((name, np.arange(400)), (f"{name}c", np.arange(400, 700))):
            counts = np.outer(seconds.repeat(128), [1, -1])
            save_wfdb(folder, part, counts, 128, gain=200, names=("a", "b"))
            header = folder / f"{part}.hea"  # PhysioNet's calls both leads ECG
            header.write_text(re.sub(r" [ab]\n", " ECG\n", header.read_text()))
            publish("afpdb", f"{part}.hea", f"{part}.dat")
    groups = {
        "training/chapman_shaoxing/g1/": ("JS00001", "#Age: 85\n#Dx: 164890007,59118001\n"),
        "training/georgia/g8/": ("E07501", "# Age: NaN\n# Dx: 253352002,59118001\n"),
        "training/ningbo/g10/": ("JS20001", ""),
        "training/ningbo/g11/": ("JS20002", "# Age: 5\n# Dx: 164909002\n"),
    }
    for group, (name, comments) in groups.items():
        twelve_leads("unused", "", name)
        members = as_mat(folder, name)
        with open(folder / f"{name}.hea", "a") as header:
            header.write(comments)
        publish("challenge-2021", *members, under=f"1.0.3/{group[:-1]}")
        files[f"/challenge-2021/1.0.3/{group}RECORDS"] = f"{name}\n".encode()
    files["/challenge-2021/1.0.3/training/ningbo/g10/RECORDS"] += b"JS20002\n"
    files["/challenge-2021/1.0.3/RECORDS"] = "\n".join([*groups, "training/ptb/g1/"]).encode()
    files["/ecg-arrhythmia/1.0.0/ConditionNames_SNOMED-CT.csv"] = (
        "\ufeffAcronym Name,Full Name,Snomed_CT\nAF,flutter,164890007\nRBBB,right block,59118001\n"
        "LBBB,left block,164909002\nLFBBB,left front block,164909002\n"
    ).encode()
    return files


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        server, body = self.server, self.server.files.get(self.path)
        wanted = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", "")) if server.ranges else None
        start = int(wanted[1]) if wanted else 0
        server.asked.append((self.command, self.path, start))
        if server.fault == "stall":
            server.released.wait()
            return
        if body is None or server.fault == "busy":
            self.send_error(503 if server.fault == "busy" else 404)
            return
        if wanted and start >= len(body):
            self.send_error(416)
            return
        part = body[start : int(wanted[2] or len(body)) + 1] if wanted else body
        self.send_response(206 if wanted else 200)
        if wanted:
            self.send_header("Content-Range", f"bytes {start}-{start + len(part) - 1}/{len(body)}")
        self.send_header("Content-Length", str(len(part)))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(part[:50_000] if server.fault == "drop" else part)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(published, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.asked, server.fault, server.ranges = dict(published), [], None, True
        server.released = threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.released.set()
        server.shutdown()


@pytest.fixture
def fetch(server, tmp_path, capsys, monkeypatch):
    listed = corpus.fitted_on() | LISTED
    monkeypatch.setattr(corpus, "fitted_on", lambda: listed)
    mirror = f"http://127.0.0.1:{server.server_port}"
    return lambda *names: command(capsys, "fetch", *names, "--data", tmp_path, "--mirror", mirror)


def test_everything_lands_where_the_corpus_reads_it(fetch, server, tmp_path):
    status, out, err = fetch()
    assert status == 0
    assert len(out.splitlines()) == 15
    assert "not on PhysioNet" in err
    for record in corpus.records(tmp_path, "cudb", "vfdb", "mitdb", "cinc2017"):
        assert np.array_equal(read(record).samples, UV)
    assert sum(path.endswith("/training.zip") for _, path, _ in server.asked) == 1
    assert corpus.strip_labels(tmp_path / "cinc2017") == {"A00001": "~"}
    assert np.array_equal(read(tmp_path / "noise" / "em", "1").samples, -UV[: 30 * FS] // 5 * 5)
    assert [record.name for record in corpus.records(tmp_path, "icu")] == ["v1l", "v2s"]
    assert np.abs(read(tmp_path / "icu" / "v1l").samples - UV).max() <= 2
    assert (read(tmp_path / "icu" / "v2s").flags == MISSING).all()
    assert not {".zip", ".part"} & {path.suffix for path in tmp_path.rglob("*")}
    server.asked.clear()
    assert fetch()[:2] == (0, out)
    assert not [path for _, path, _ in server.asked if path.endswith((".dat", ".hea", ".zip", ".ii"))]


def test_afdb_and_icu_can_be_fetched_alone(fetch, tmp_path):
    assert fetch("afdb", "icu")[0] == 0
    assert {path.suffix for path in (tmp_path / "afdb").iterdir()} == {".hea", ".atr", ".qrs"}
    assert np.abs(read(tmp_path / "icu" / "v1l").samples - UV).max() <= 2


def test_a_users_archive_and_labels_are_kept(fetch, server, tmp_path):
    folder, archive = tmp_path / "alarms", server.files.pop("/challenge-2015/1.0.0/training.zip")
    folder.mkdir()
    (folder / "training.zip").write_bytes(archive)
    (folder / "REFERENCE.csv").write_text("my labels")
    status, _, err = fetch("alarms")
    assert status == 0
    assert (folder / "training.zip").read_bytes() == archive
    assert (folder / "REFERENCE.csv.bak").read_text() == "my labels"
    assert "kept as REFERENCE.csv.bak" in err


def test_an_archives_member_that_unpacks_to_too_much_is_refused(fetch, server, tmp_path):
    with zipfile.ZipFile(tmp_path / "swollen", "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("training/ALARMS", b" " * (17 << 20))
    server.files["/challenge-2015/1.0.0/training.zip"] = (tmp_path / "swollen").read_bytes()
    status, _, err = fetch("alarms")
    assert status == 2
    assert "ALARMS unpacks to over 16 MB" in err


def test_an_alarm_keeps_two_leads_and_comes_at_40_s(fetch, tmp_path):
    assert fetch("alarms")[0] == 0
    assert corpus.labels(tmp_path / "alarms" / "a4s") == {"record": "a4s", "alarm": "Asystole", "true": "0"}
    assert np.abs(read(tmp_path / "alarms" / "a4s", "1").samples + UV).max() <= 2
    assert len(read(tmp_path / "alarms" / "v3l")) == 70 * FS


@pytest.mark.parametrize(
    ("record", "fs", "leads", "labels"),
    [
        ("resting/1002", 250, "II I III V1 V2 V5", {"acceptable": "0"}),
        ("ptbxl/p00009", 250, "II I V1 V5", {"patient": "77", "codes": "SR CLBBB"}),
        (
            "ludb/l007",
            500,
            "II V1",
            {
                "rhythm": "Sinus rhythm",
                "conduction": "",
                "pacing": "P-synchrony; Unipolar ventricular pacing",
            },
        ),
    ],
)
def test_a_twelve_lead_ecg_keeps_some_leads_and_its_labels(record, fs, leads, labels, fetch, tmp_path):
    path = tmp_path / record
    status, _, err = fetch(path.parent.name)
    assert status == 0
    assert ("the server lacks" in err) == ("ptbxl" in record)
    assert corpus.labels(path) == {"record": path.name} | labels
    kept = wfdb.rdrecord(str(path))
    assert (kept.fs, kept.sig_name) == (fs, leads.split())
    sizes = [(LEADS.index(lead) + 1) / 10 for lead in kept.sig_name]
    np.testing.assert_allclose(1000 * kept.p_signal, np.outer(ecg(seconds=10, fs=fs), sizes), atol=15)
    assert "ludb" not in record or wfdb.rdann(str(path), "v1").sample.tolist() == [9]


def reference(folder):
    head, *rows = (folder / "REFERENCE.csv").read_text().splitlines()
    assert head == "record,patient,labels"
    return rows


@pytest.mark.parametrize(("database", "name"), [("svdb", "800"), ("qtdb", "sel1")])
def test_a_holter_record_is_whole_and_its_beats_are_counted(database, name, fetch, tmp_path):
    assert fetch(database)[0] == 0
    assert np.array_equal(read(tmp_path / database / name).samples, UV)
    assert reference(tmp_path / database) == [f"{name},{name},N:2 V:1"]


def test_afpdb_joins_five_minutes_to_their_continuation(fetch, tmp_path):
    assert fetch("afpdb")[0] == 0
    kept = wfdb.rdrecord(str(tmp_path / "afpdb" / "p02"), physical=False)
    assert (kept.fs, kept.sig_name, kept.adc_gain) == (128, ["ECG0", "ECG1"], [200, 200])
    assert np.array_equal(kept.d_signal, np.outer(np.arange(100, 700).repeat(128), [1, -1]))
    labels = ["n04,n03,no_AFIB", "p01,p01,no_AFIB", "p02,p01,AFIB_near_300s", "p38,p01,AFIB_near_300s"]
    assert reference(tmp_path / "afpdb") == labels


def test_afpdbs_labels_are_those_behind_the_figures(data):
    rows = holter.afpdb_labels(corpus.fitted_on()["afpdb"])
    assert [",".join(row) for row in rows] == reference(data / "afpdb")


def test_chapman_keeps_two_leads_and_names_the_codes(fetch, tmp_path):
    status, _, err = fetch("chapman")
    assert status == 0
    assert "the server lacks 1 of the 4" in err
    labels = ["E07501,E07501,253352002 RBBB", "JS00001,JS00001,AFL RBBB age:85", "JS20002,JS20002,LBBB age:5"]
    assert reference(tmp_path / "chapman") == labels
    kept = wfdb.rdrecord(str(tmp_path / "chapman" / "JS20002"))
    assert (kept.fs, kept.sig_name, kept.adc_gain) == (500, ["II", "V1"], [1000, 1000])
    np.testing.assert_allclose(1000 * kept.p_signal, np.outer(ecg(seconds=10, fs=500), [0.2, 0.7]), atol=1)


def test_chapman_records_from_elsewhere_keep_their_table(fetch, tmp_path):
    (folder := tmp_path / "chapman").mkdir()
    for name in LISTED["chapman"]:
        save_wfdb(folder, name, UV)
    (folder / "REFERENCE.csv").write_text("record,patient,labels\nE07501,E07501,ST\n")
    assert fetch("chapman")[0] == 0
    assert reference(folder) == ["E07501,E07501,ST"]


def test_long_noise_is_the_first_quarter_of_an_hour(fetch, tmp_path):
    assert fetch("long_noise")[0] == 0
    assert np.array_equal(read(tmp_path / "long_noise" / "em").samples, np.tile(UV // 5 * 5, 23)[: 900 * FS])
    assert reference(tmp_path / "long_noise") == ["bw,,noise", "em,,noise", "ma,,noise"]


@pytest.mark.parametrize("ranges", [True, False])
def test_a_dropped_download_carries_on(ranges, fetch, server, tmp_path, monkeypatch):
    body = server.files["/vfdb/1.0.0/r1.dat"] = np.random.default_rng(0).bytes(100_000)
    monkeypatch.setattr(download, "_CHUNK_BYTES", 40_960)
    server.fault = "drop"
    status, _, err = fetch("vfdb")
    assert status == 2
    assert "r1.dat: the connection failed" in err
    assert len(err.splitlines()) == 1
    (part,) = (tmp_path / "vfdb").iterdir()
    assert part.name == "r1.dat.part"
    assert 40_960 <= part.stat().st_size <= 50_000
    server.fault, server.ranges, server.asked = None, ranges, []
    assert fetch("vfdb")[0] == 0
    assert (tmp_path / "vfdb" / "r1.dat").read_bytes() == body
    assert not ranges or ("GET", "/vfdb/1.0.0/r1.dat", 0) not in server.asked


def test_a_part_that_is_longer_than_the_file_starts_again(fetch, server, tmp_path):
    (tmp_path / "vfdb").mkdir()
    (tmp_path / "vfdb" / "r1.dat.part").write_bytes(bytes(100_000))
    assert fetch("vfdb")[0] == 0
    assert (tmp_path / "vfdb" / "r1.dat").read_bytes() == server.files["/vfdb/1.0.0/r1.dat"]


@pytest.mark.parametrize(("fault", "message"), [("busy", "answered 503"), ("stall", "no answer for 0.2 s")])
def test_a_failing_server_gets_one_line(fault, message, fetch, server, monkeypatch):
    if fault == "stall":
        monkeypatch.setattr(download, "_PATIENCE_S", 0.2)
    server.fault = fault
    status, _, err = fetch("cudb")
    assert status == 2
    assert message in err
    assert "run the same command again" in err


@pytest.mark.parametrize(
    ("database", "path", "body", "message"),
    [
        ("cudb", "/cudb/1.0.0/r1.dat", b"other bytes", "does not match its published checksum"),
        ("cudb", "/cudb/1.0.0/r1.atr", None, "has no such file"),
        ("cudb", "/cudb/1.0.0/RECORDS", b"../r1", "lists '../r1' as a record"),
        ("icu", "/challenge-2015/1.0.0/training.zip", b"<html>", "damaged or incomplete"),
        ("ludb", "/ludb/1.0.1/ludb.csv", b"<html>\n<body>", "no table of ID, Rhythms"),
        ("ludb", "/ludb/1.0.1/data/7.hea", b"<html>", "no WFDB record"),
        ("resting", "/challenge-2011/1.0.0/set-a/RECORDS-acceptable", b"../x", "lists '../x' as a record"),
        ("afpdb", "/afpdb/1.0.0/n04c.dat", None, "n04c.dat: the server has no such file"),
        ("chapman", "/challenge-2021/1.0.3/RECORDS", b"<html>", "the server lists no records"),
        ("chapman", "/ecg-arrhythmia/1.0.0/ConditionNames_SNOMED-CT.csv", b"<a>\n<b>", "no table of Snomed"),
        ("ohca_vf", "", None, "not on PhysioNet; it is the Cardially"),
        ("nsrdb", "", None, "choose from cudb"),
    ],
)
def test_wrong_content_leaves_no_record(database, path, body, message, fetch, server, tmp_path):
    server.files[path] = body
    status, _, err = fetch(database)
    assert status == 2
    assert message in err
    assert not list(tmp_path.rglob("*.hea"))
