"""`python -m ecgtwin._engines.firmware` downloads what the emulated boards run."""

from collections.abc import Iterable

from ecgtwin._boards.firmware import FIRMWARE, Firmware
from ecgtwin._errors import InputError, warn


def main(wanted: Iterable[Firmware]) -> int:
    status = 0
    for firmware in wanted:
        try:
            if not firmware.is_intact():
                firmware.download()
            print(firmware.path)
        except (InputError, OSError) as error:
            warn(str(error))
            status = 2
    return status


if __name__ == "__main__":
    raise SystemExit(main(FIRMWARE.values()))
