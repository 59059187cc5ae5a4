"""`flash --uf2`. Only the test that boots the file needs real firmware."""

import struct

import pytest
from littlefs import LittleFS, UserContext
from rig import Pico, Simulated, fields, listen, need, profile_of

from ecgtwin._boards import firmware, uf2
from ecgtwin._boards.build import build
from ecgtwin._boards.bundle import write_bundle
from ecgtwin._boards.link.link import Link
from ecgtwin._cli import main
from ecgtwin._errors import InputError
from ecgtwin._lab.simulate.scenes import scene

FLASH, RP2040, RP2350, ABSOLUTE = 0x10000000, 0xE48BFF56, 0xE48BFF59, 0xE48BFF57
HEAD = struct.Struct("<8I")


def block(address, page, number, count, family):
    head = HEAD.pack(0x0A324655, 0x9E5D5157, 0x2000, address, 256, number, count, family)
    return head + page.ljust(476, b"\0") + struct.pack("<I", 0x0AB16F30)


def made_up(board, family):
    """Two pages of firmware that name their board. An RP2350's has a block of another family first."""
    texts = " ".join(firmware.PICOS[board].texts).encode()
    first = block(0x10FFFF00, b"\xef" * 256, 0, 2, ABSOLUTE) if family == RP2350 else b""
    return first, block(FLASH, texts, 0, 2, family) + block(FLASH + 256, b"code", 1, 2, family)


@pytest.fixture
def served(tmp_path, monkeypatch):
    """What a download would bring, by board. Nothing leaves this process."""
    files = {}

    def download(self):
        (board,) = (name for name, one in firmware.PICOS.items() if one is self)
        if board not in files:
            raise InputError("the server cannot be reached")
        self.path.write_bytes(files[board])

    monkeypatch.setenv("ECGTWIN_FIRMWARE", str(tmp_path))
    monkeypatch.setattr(firmware.Firmware, "download", download)
    return files


@pytest.mark.parametrize(
    ("board", "family", "flash_kb", "disk_kb"),
    [("pico-w", RP2040, 2048, 848), ("pico2", RP2350, 4096, 3072), ("pico2-w", RP2350, 4096, 2560)],
)
def test_the_file_covers_the_whole_flash_in_order_with_the_disk_at_its_end(
    tmp_path, served, capsys, board, family, flash_kb, disk_kb
):
    first, rest = made_up(board, family)
    served[board] = first + rest
    assert main(["flash", "--board", board, "--uf2", str(tmp_path / "out.uf2")]) == 0
    assert "replaces the board's firmware and ALL the files" in capsys.readouterr().out
    data = (tmp_path / "out.uf2").read_bytes()
    assert data.startswith(first)
    places = range(len(first), len(data), 512)
    heads = [HEAD.unpack_from(data, at)[3:] for at in places]
    assert heads == [(FLASH + 256 * n, 256, n, 4 * flash_kb, family) for n in range(4 * flash_kb)]
    flash = b"".join(data[at + 32 : at + 288] for at in places)
    assert flash[256:260] == b"code"
    context = UserContext(buffer=bytearray(flash[-disk_kb * 1024 :]))
    disk = LittleFS(context, mount=False, block_size=4096, block_count=disk_kb // 4, prog_size=256)
    disk.mount()
    profile = profile_of(board)
    for path, wanted in build(profile, profile.target.architecture).items():
        with disk.open(path, "rb") as file:
            assert file.read() == wanted


def test_only_a_file_of_our_own_is_written_over(tmp_path, served, capsys):
    served["pico-w"] = official = b"".join(made_up("pico-w", RP2040))
    command = ["flash", "--board", "pico-w", "--uf2"]
    assert main([*command, str(tmp_path / "out.uf2")]) == 0
    del served["pico-w"]  # it is downloaded once
    assert main([*command, str(tmp_path / "out.uf2")]) == 0
    (tmp_path / "theirs.uf2").write_bytes(official)
    assert main([*command, str(tmp_path / "theirs.uf2")]) == 2
    assert "not ours" in capsys.readouterr().err
    assert (tmp_path / "theirs.uf2").read_bytes() == official


def test_a_copy_of_a_board_that_holds_other_files_too_is_not_written_over(tmp_path, served, capsys):
    served["pico-w"], path = b"".join(made_up("pico-w", RP2040)), tmp_path / "saved.uf2"
    profile = profile_of("pico-w")
    write_bundle(path, profile, build(profile, "armv6m") | {"night.csv": b"mine"})
    saved = path.read_bytes()
    assert main(["flash", "--board", "pico-w", "--uf2", str(path)]) == 2
    assert "not ours" in capsys.readouterr().err
    assert path.read_bytes() == saved


def test_a_block_far_past_the_flash_is_refused_and_the_gap_is_not_filled():
    data = block(FLASH, b"", 0, 2, RP2040) + block(FLASH + (64 << 20), b"", 1, 2, RP2040)
    with pytest.raises(ValueError, match="past the end of the flash"):
        uf2.image(data)


@pytest.mark.parametrize(
    ("board", "name", "complaint"),
    [
        ("pyboard", "out.uf2", "for MicroPython on pico, pico-w"),
        ("pico-circuitpython", "out.uf2", "for MicroPython on pico, pico-w"),
        ("pico", "absent/out.uf2", "in a folder that exists"),
        ("pico", "out.uf2", "cannot be reached"),
    ],
)
def test_nothing_is_written_when_it_cannot_be_made(tmp_path, served, capsys, board, name, complaint):
    assert main(["flash", "--board", board, "--uf2", str(tmp_path / name)]) == 2
    assert complaint in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_firmware_that_is_cut_or_another_boards_is_not_used(served):
    wanted, whole = firmware.PICOS["pico-w"], made_up("pico-w", RP2040)[1]
    for data, intact in [(whole, True), (whole[:512], False), (whole[:700], False), (b"\0" * 512, False)]:
        wanted.path.write_bytes(data)
        assert wanted.is_intact() == intact
    wanted.path.write_bytes(b"".join(made_up("pico2-w", RP2350)))
    assert not wanted.is_intact()


@pytest.mark.boards
def test_that_very_file_boots_and_decides_as_the_twin_does(tmp_path):
    need("pico")
    assert main(["flash", "--board", "pico", "--uf2", str(tmp_path / "ecgtwin.uf2")]) == 0
    sinus = scene("sinus", 10).samples // 2
    link = Link(Pico(sinus, files=tmp_path / "ecgtwin.uf2"))
    assert link.receive(10).kind == "start"
    digests = [[one["digest"] for one in fields(listen(to, 2.5))] for to in (link, Link(Simulated(sinus)))]
    assert digests[0] == digests[1]
    assert len(digests[0]) == 2
