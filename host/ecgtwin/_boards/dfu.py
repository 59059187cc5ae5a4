"""ST's DfuSe files, in which MicroPython's STM32 firmware is published (ST's UM0391 has the layout)."""

import struct
import zlib

_PREFIX = struct.Struct("<5sBIB")  # signature, version, size, targets
_TARGET = struct.Struct("<6sBI255sII")  # signature, setting, is it named, name, size, elements
_ELEMENT = struct.Struct("<II")  # address, size


def segments(data: bytes) -> list[tuple[int, bytes]]:
    """Each piece of firmware with its address. A file that is not whole is a ValueError."""
    if not data.startswith(b"DfuSe"):
        raise ValueError("it is not a DFU file")
    if int.from_bytes(data[-4:], "little") != zlib.crc32(data[:-4]) ^ 0xFFFFFFFF:
        raise ValueError("its CRC is wrong")
    found = []
    try:
        at = _PREFIX.size
        for _ in range(_PREFIX.unpack_from(data)[-1]):
            elements = _TARGET.unpack_from(data, at)[-1]
            at += _TARGET.size
            for _ in range(elements):
                address, size = _ELEMENT.unpack_from(data, at)
                at += _ELEMENT.size + size
                found.append((address, data[at - size : at]))
    except struct.error as error:
        raise ValueError("it holds less than its header says") from error
    return found
