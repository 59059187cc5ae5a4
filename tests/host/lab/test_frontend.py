import numpy as np
import pytest

from ecgcore import FS, MISSING, RAIL
from ecgtwin._lab.frontend import through_ad8232

T = np.arange(40 * FS) / FS


@pytest.mark.parametrize(("hz", "gain"), [(0.1, 0.04), (0.5, 0.707), (10, 1), (40, 0.707)])
def test_the_pass_band_runs_from_half_a_hertz_to_forty(hz, gain):
    out = through_ad8232(300_000 + 1000 * np.sin(2 * np.pi * hz * T))
    assert out.samples[20 * FS :].std() * np.sqrt(2) / 1000 == pytest.approx(gain, abs=0.01)
    assert not out.flags.any()


def test_it_clips_at_one_and_a_half_millivolts_and_says_so():
    out = through_ad8232(3000 * np.sin(2 * np.pi * 5 * T))
    assert (out.samples.min(), out.samples.max()) == (-1500, 1500)
    assert (out.flags[np.abs(out.samples) == 1500] == RAIL).all()
    assert not out.flags[np.abs(out.samples) < 1400].any()


def test_a_gap_stays_a_gap():
    ecg = np.zeros(FS)
    ecg[10:20] = np.nan
    assert np.flatnonzero(through_ad8232(ecg).flags == MISSING).tolist() == list(range(10, 20))
