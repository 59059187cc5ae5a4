"""The compiled pipeline."""

import numpy as np
import pytest
from bedside import decide_plainly

from ecgcore import FS
from ecgcore._fitted.networks import NETWORKS
from ecgtwin._lab.simulate.scenes import arrest, scene
from ecgtwin._lab.train.network import NEVER
from ecgtwin._settings import Settings
from ecgtwin._twin.probe import Probe

pytest.importorskip("numba")


def test_taps_show_the_same_compiled_or_not():
    taps = ("pipeline.evidence", "pipeline.cpr.odds", "second.display", "second.candidates")
    block = arrest().cut(30 * FS, 50 * FS + 7)
    plain, fast = (Probe(Settings(50, "auto"), compiled=way).read(block, *taps) for way in (False, True))
    assert [len(values) for values in plain] == [20] * 4
    assert plain[1].shape == (20,)
    assert plain[3].any()
    assert all(np.array_equal(one, other) for one, other in zip(plain, fast, strict=True))


def test_it_turns_to_machine_code_in_the_middle_of_an_input():
    whole, probe = scene("vf_cpr", 20), Probe(Settings(cpr="on"), compiled=False)
    made = list(probe.decisions([whole.cut(0, 2345)]))
    probe.turn_to_machine_code()
    made += probe.decisions([whole.cut(2345, len(whole))])
    assert made == list(decide_plainly(whole, cpr="on").values())


def test_other_networks_need_no_other_compilation():
    for networks, shocked in ((NETWORKS, True), (NETWORKS | {"shock": NEVER}, False)):
        *_, last = Probe(Settings(), networks, compiled=True).decisions([scene("vf", 8)])
        assert (last.advice == "shock") == shocked
