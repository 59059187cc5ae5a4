"""An AED-style ECG analyser in integers, the same on a board and on the PC. Not a medical device.

from ecgcore import Analyzer

analyzer = Analyzer()
while True:
    for decision in analyzer.feed(read_microvolts()):  # 250 samples a second, in any chunks
        print(decision.t, decision.advice, decision.rhythm, decision.hr)
"""

from ecgcore._analyzer import Analyzer
from ecgcore._decision import Beat, Decision
from ecgcore._units import FS, LEAD_OFF, MISSING, NO_IMPEDANCE, PACE, RAIL

__all__ = ("FS", "LEAD_OFF", "MISSING", "NO_IMPEDANCE", "PACE", "RAIL", "Analyzer", "Beat", "Decision")
