"""The sweeping trace. It runs late, for the analyser gives its cleaned ECG a second at a time."""

from ecgboard.kernels import CHUNK
from ecgboard.oled import WIDTH
from ecgboard.standalone import LATE_MS
from ecgcore import FS
from ecgcore._compat import TYPE_CHECKING, kernel, ptr8, ptr32, zeros
from ecgcore._layout import Layout
from ecgcore._units import DISPLAY_DELAY

if TYPE_CHECKING:
    from ecgboard.oled import Oled

_HELD_BACK = LATE_MS * FS // 1000 - FS - DISPLAY_DELAY + CHUNK // 2  # samples
_STEP = 4  # columns for each tenth of a second. As many are blank ahead of them
_LEAST_SPAN_UV = 1000  # so that a flat line stays flat
_SCALED_BY_S = 4

_PEN = Layout()
_NEXT_SAMPLE = _PEN.slot()
_X = _PEN.slot()
_Y = _PEN.slot()  # of the last sample, or -1 as a sweep begins
_FIRST_PAGE = _PEN.slot()
_PAGE_COUNT = _PEN.slot()
_COLUMNS = _PEN.slot()
_TOP_UV = _PEN.slot()
_ROWS_PER_UV_Q14 = _PEN.slot()
_PEN_SLOTS = _PEN.size


@kernel
def draw(frame: ptr8, samples: ptr32, pen: ptr32) -> int:
    """Draw a tenth of a second, and return a bit for each page that changed. Largest intermediate: 2^25."""
    changed = 0
    y = pen[_Y]
    lowest = 8 * pen[_PAGE_COUNT] - 3
    at = pen[_NEXT_SAMPLE]
    for column in range(2 * _STEP):
        top = y
        bottom = y if column < _STEP else -1
        while column < _STEP and (at - pen[_NEXT_SAMPLE]) * _STEP < (column + 1) * CHUNK:
            y = ((pen[_TOP_UV] - samples[at]) * pen[_ROWS_PER_UV_Q14]) >> 14
            y = 1 if y < 1 else lowest if y > lowest else y
            top = y if y < top or top < 0 else top
            bottom = y if y > bottom else bottom
            at += 1
        pixels = ((1 << bottom) - (1 << top)) | (1 << bottom) if bottom >= 0 else 0
        if pen[_X] + column < pen[_COLUMNS]:
            for page in range(pen[_FIRST_PAGE], pen[_FIRST_PAGE] + pen[_PAGE_COUNT]):
                place = page * WIDTH + pen[_X] + column
                if frame[place] != pixels & 255:
                    frame[place] = pixels & 255  # type: ignore[index]
                    changed |= 1 << page
                pixels >>= 8
    pen[_Y] = y
    pen[_NEXT_SAMPLE] = at
    return changed


class Trace:
    def __init__(self, oled: "Oled", frame: bytearray) -> None:
        self._oled = oled
        self._frame = frame
        self._samples = zeros(_HELD_BACK + FS)
        self._pen = zeros(_PEN_SLOTS)
        self._extremes: list[int] = []

    def place(self, first_page: int, page_count: int, columns: int) -> None:
        """Begin a sweep in this part of the screen."""
        pen = self._pen
        pen[_FIRST_PAGE], pen[_PAGE_COUNT], pen[_COLUMNS] = first_page, page_count, columns
        pen[_X] = 0

    def add_second(self, display: ptr32) -> None:
        self._samples[:_HELD_BACK] = self._samples[FS:]
        self._samples[_HELD_BACK:] = display
        self._pen[_NEXT_SAMPLE] = 0
        self._extremes = self._extremes[2 - 2 * _SCALED_BY_S :] + [min(display), max(display)]

    def advance(self) -> None:
        pen = self._pen
        x = pen[_X]
        if pen[_NEXT_SAMPLE] == FS:
            return
        if not x:  # each sweep has one scale
            low, high = min(self._extremes), max(self._extremes)
            span = max(_LEAST_SPAN_UV, (high - low) * 9 // 8)
            pen[_TOP_UV] = (high + low + span) // 2
            pen[_ROWS_PER_UV_Q14] = ((8 * pen[_PAGE_COUNT] - 1) << 14) // span
            pen[_Y] = -1
        changed = draw(self._frame, self._samples, pen)
        stop = min(x + 2 * _STEP, pen[_COLUMNS])
        page = pen[_FIRST_PAGE]
        while changed >> page:
            if (changed >> page) & 1:
                self._oled.write(page, x, self._frame[page * WIDTH + x : page * WIDTH + stop])
            page += 1
        pen[_X] = (x + _STEP) % pen[_COLUMNS]
