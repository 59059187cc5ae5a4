"""Download the PhysioNet databases that `evaluate` and `train` read. Run it again to resume.

examples:
  ecgtwin fetch                          all that are used, into ./ecg-data
  ecgtwin fetch cudb vfdb --data ~/ecg   only these two
"""

import argparse
import os
from pathlib import Path

from ecgtwin._errors import InputError, warn

_USED = (
    *("cudb", "vfdb", "mitdb", "noise", "cinc2017", "alarms", "icu", "resting", "ptbxl", "ludb"),
    *("svdb", "qtdb", "afpdb", "chapman", "long_noise"),
)
_NAMES = (*_USED, "afdb")
_ELSEWHERE = {
    "ohca_vf": "it is the Cardially data set, at Mendeley Data, doi 10.17632/wpr5nzyn2z.1",
    "ad8232": "it is the data of Kalouskova's master's thesis on motion artefacts",
    "cpr": "it is the sample data of vitabel, by Hackl, Kern and Orlob",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("databases", nargs="*", metavar="DATABASE", help=f"any of {', '.join(_NAMES)}")
    parser.add_argument("--data", type=Path, metavar="DIR", help="default: $ECGTWIN_DATA, else ./ecg-data")
    parser.add_argument("--mirror", metavar="URL", help="a server laid out as physionet.org/files is")


def run(options: argparse.Namespace) -> int:
    for name in options.databases:
        if name in _ELSEWHERE:
            raise InputError(f"{name}: not on PhysioNet; {_ELSEWHERE[name]}. docs/formats.md has its layout")
        if name not in _NAMES:
            raise InputError(f"{name}: no such database; choose from {', '.join(_NAMES)}")
    if options.mirror is not None and not options.mirror.startswith(("http://", "https://")):
        raise InputError(f"--mirror {options.mirror}: not a web address; begin it with https:// or http://")

    from ecgtwin._lab.fetch.databases import fetch

    data = options.data or Path(os.environ.get("ECGTWIN_DATA") or "ecg-data")
    for name in dict.fromkeys(options.databases or _USED):
        print(f"{data / name}: {fetch(name, options.mirror, data)} records", flush=True)
    warn(
        f"the published figures used a part of these databases, and {', '.join(_ELSEWHERE)}, which are "
        "not on PhysioNet; docs/formats.md has the differences, the sources and the credits"
    )
    return 0
