"""UF2 files, which a Pico's boot ROM takes from its drive: 512-byte blocks, each with a page of flash."""

import struct

FLASH = 0x10000000
_FLASH_BYTES = 16 << 20  # the most that a Pico's chip can address
_PAGE = 256
_BLOCK = struct.Struct("<8I476sI")  # two marks, flags, address, size, number, count, family, data, a mark
_MARKS = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_HAS_FAMILY = 0x2000


def _blocks(data: bytes) -> list[tuple[int, int, bytes, bytes]]:
    """The family, address, page and whole of each block. A file that is not whole is a ValueError."""
    if not data or len(data) % _BLOCK.size:
        raise ValueError("it is not a UF2 file")
    found, counts = [], {}
    for at in range(0, len(data), _BLOCK.size):
        first, second, _, address, size, _, count, family, page, last = _BLOCK.unpack_from(data, at)
        if (first, second, last) != _MARKS or size != _PAGE:
            raise ValueError("it is not a UF2 file")
        found.append((family, address, page[:size], data[at : at + _BLOCK.size]))
        counts[family] = count
    own = _family(found)
    if sum(family == own for family, *_ in found) != counts[own]:
        raise ValueError("it holds less than its blocks say")
    return found


def _family(blocks: list[tuple[int, int, bytes, bytes]]) -> int:
    for family, address, _, _ in blocks:
        if address == FLASH:
            return family
    raise ValueError("it does not start a Pico")


def image(data: bytes) -> bytes:
    """The flash as the file leaves it, from its start, with any gap erased."""
    blocks, flash = _blocks(data), bytearray()
    own = _family(blocks)
    for family, address, page, _ in sorted(blocks):
        if family == own:
            if address >= FLASH + _FLASH_BYTES:
                raise ValueError("it has a block past the end of the flash")
            flash += b"\xff" * (address - FLASH - len(flash)) + page
    return bytes(flash)


def extended(data: bytes, offset: int, more: bytes) -> bytes:
    """The file with `more`, a whole number of sectors, at `offset` in the flash.

    It has no gaps, for an RP2040's ROM erases by a block's number and not by its address (erratum E14). An
    RP2350's file begins with a block of another family (erratum E10), which is kept.
    """
    blocks, flash = _blocks(data), image(data)
    if len(flash) > offset:
        raise ValueError("its code reaches into the disk")
    flash = flash.ljust(offset, b"\xff") + more
    own, count = _family(blocks), len(flash) // _PAGE
    made = [whole for family, _, _, whole in blocks if family != own]
    for number in range(count):
        at = number * _PAGE
        head = (*_MARKS[:2], _HAS_FAMILY, FLASH + at, _PAGE, number, count, own)
        made.append(_BLOCK.pack(*head, flash[at : at + _PAGE], _MARKS[2]))
    return b"".join(made)
