"""The PC's own forms of the kernels against the core's."""

from array import array

from hypothesis import given
from hypothesis import strategies as st

from ecgcore._fitted import coefficients
from ecgcore._maths import stats
from ecgcore._signal import display
from ecgcore._units import FULL_UV
from ecgtwin._twin import shortcuts

SIGNALS = st.lists(st.integers(-FULL_UV, FULL_UV) | st.sampled_from([-FULL_UV, FULL_UV]), max_size=60)


@given(SIGNALS)
def test_the_sorts_agree(values):
    theirs, ours = array("i", [*values, 7]), array("i", [*values, 7])
    stats.sort(theirs, len(values))
    shortcuts.sort(ours, len(values))
    assert ours == theirs


@given(SIGNALS, st.sampled_from(coefficients.STAGES), st.integers(0, 1))
def test_the_display_filters_agree(values, taps, fade):
    line = array("i", ([*values, 5] * 300)[:300])
    theirs, ours = line[50:], line[50:]
    side = max(k for k, tap in enumerate(taps) if tap)
    display.symmetric_fir(line, theirs, taps, side, fade)
    shortcuts.symmetric_fir(line, ours, taps, side, fade)
    assert ours == theirs
