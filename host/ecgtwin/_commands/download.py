"""Fetch the log of a stand-alone Pico as a recording. The board keeps its log unless --erase is given.

examples:
  ecgtwin download -o event.ecg            then: ecgtwin report event.ecg -o event.pdf
  ecgtwin download -o event.ecg --erase    erase the log once the file is safely written

Take the electrodes off first. The analysis stops meanwhile, and starts afresh afterwards.
"""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help="a new file")
    parser.add_argument("--port", help="the board's serial port (default: find it)")
    parser.add_argument("--erase", action="store_true", help="erase the board's log afterwards")


def run(options: argparse.Namespace) -> int:
    from ecgtwin._boards.link.port import find_port
    from ecgtwin._boards.repl import open_repl
    from ecgtwin._download import download
    from ecgtwin._files.writers.files import check_free

    check_free(options.output)
    with open_repl(find_port(options.port), "the download") as board:
        try:
            download(board, options.output, options.erase)
        finally:
            board.reboot()
    return 0
