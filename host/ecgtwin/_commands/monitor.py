"""Watch a board's decisions as they come, with the twin checking each; or replay a record in real time.

examples:
  ecgtwin monitor                        a line a second; Ctrl-C ends it
  ecgtwin monitor --web                  the trace and the advice in a browser
  ecgtwin monitor --record night.ecg     save the samples and the decisions too
  ecgtwin monitor --cpr on               set the board's compression mode
  ecgtwin monitor cu01 --web             replay a record
  ecgtwin monitor --port /dev/ttyUSB0 --baud 115200 --fs 250 --counts-per-mv 225
                                         any board that prints a number a line
"""

import argparse
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ecgtwin._commands import _options
from ecgtwin._errors import InputError, warn

if TYPE_CHECKING:
    from ecgtwin._files.recording import Recorder
    from ecgtwin._watch.update import Update

_SCALES = ("units", "counts_per_mv", "board", "gain")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("replayed", nargs="?", metavar="RECORD", help="replay this instead of a board")
    parser.add_argument("--port", help="the board's serial port (default: find it)")
    parser.add_argument(
        "--baud", type=_options.positive, metavar="N", help="of a sketch's Serial.begin (default: 115200)"
    )
    parser.add_argument("--record", type=Path, metavar="FILE", help="save what the board sends to a new file")
    parser.add_argument("--web", action="store_true", help="also show it in a browser, on this PC only")
    parser.add_argument("--web-port", type=int, default=0, metavar="N", help="default: any free port")
    parser.add_argument("--speed", type=_options.positive, help="of a replay (default: 1)")
    _options.add_input(parser)
    _options.add_analysis(parser)


def _replay(options: argparse.Namespace) -> int:
    from ecgtwin._watch import terminal
    from ecgtwin._watch.replay import replay
    from ecgtwin._watch.web import play_in_browser

    if options.port or options.baud or options.record:
        raise InputError("--baud, --port and --record are for a board; leave them out to replay a record")
    source, settings = _options.source(options.replayed, options), _options.settings(options)
    if options.web:
        play_in_browser(source, settings, options.web_port, options.speed or 1)
        return 0
    print(terminal.HEADING)
    for update in replay(source, settings, options.speed or 1):
        print(terminal.line(update), flush=True)
    return 0


@contextmanager
def _outputs(options: argparse.Namespace) -> Iterator[tuple["Recorder | None", Callable[["Update"], bool]]]:
    """The recorder, and a function that shows an update and says whether to go on. Ctrl-C ends the block."""
    from ecgtwin._files.recording import Recorder
    from ecgtwin._watch import terminal
    from ecgtwin._watch.update import Reading
    from ecgtwin._watch.web import LiveView

    begun, seconds = False, 0

    def show(update: "Update") -> bool:
        nonlocal begun, seconds
        if not begun:
            print(terminal.HEADING)
            if view:
                view.announce()
        if view:
            view.show(update)
        print(terminal.line(update), flush=True)
        begun, seconds = True, seconds + isinstance(update, Reading)
        return not options.seconds or seconds < options.seconds

    with ExitStack() as stack, suppress(KeyboardInterrupt):
        recorder = options.record and stack.enter_context(closing(Recorder(options.record)))
        view = stack.enter_context(closing(LiveView(options.web_port))) if options.web else None
        yield recorder, show
    if recorder:
        warn(f"{options.record}: {recorder.seconds} s recorded")


def _watch_firmware(options: argparse.Namespace) -> int:
    from ecgtwin._boards.link.port import Port, find_port
    from ecgtwin._watch.watch import Watcher

    for flag in ("mains", "stages", "channel", "impedance", "baud", *_SCALES):
        if getattr(options, flag):
            raise InputError(
                f"--{flag.replace('_', '-')} is for a replayed record, or with --fs for a board that prints "
                "plain numbers; ecgtwin's firmware takes its settings from its profile"
            )
    with _outputs(options) as (recorder, show):
        watcher = Watcher(lambda: Port(find_port(options.port)), options.cpr, recorder)
        with closing(watcher.updates()) as updates:
            all(map(show, updates))
    return int(watcher.differed)


def _watch_plain(options: argparse.Namespace) -> int:
    from ecgtwin._boards.link.port import Port
    from ecgtwin._files.readers.signal import Request
    from ecgtwin._watch.plain import PlainWatcher

    if not options.port:
        raise InputError(
            "--fs is for a board that prints plain numbers; name its --port, or a record to replay"
        )
    scale = options.units, _options.board(options), options.counts_per_mv, _options.gain(options)
    request = Request(options.port, options.channel, options.impedance, options.fs, *scale)
    request.rate()
    baud, settings = options.baud and round(options.baud), _options.settings(options)
    with _outputs(options) as (recorder, show):
        PlainWatcher(lambda: Port(options.port, baud), request, settings, recorder, show).watch()
    return 0


def run(options: argparse.Namespace) -> int:
    if options.replayed:
        return _replay(options)
    if options.speed:
        raise InputError("--speed is for a replayed record; a board sets its own pace")
    return _watch_plain(options) if options.fs else _watch_firmware(options)
