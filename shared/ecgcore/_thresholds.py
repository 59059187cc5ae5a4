"""The thresholds on the networks' log odds, in Q8. These are their places in `NETWORKS["thresholds"]`.

`ecgtwin train` chooses each for the error rate that `ecgtwin._lab.train.thresholds` states.
"""

from ecgcore._layout import Layout

THRESHOLDS = Layout()
BEAT = THRESHOLDS.slot("beat")
VENTRICULAR = THRESHOLDS.slot("ventricular")
SHOCK_CLEAR = THRESHOLDS.slot("shock_clear")
SHOCK_SETTLED = THRESHOLDS.slot("shock_settled")
SHOCK_LASTING = THRESHOLDS.slot("shock_lasting")
SHOCK_DOUBT = THRESHOLDS.slot("shock_doubt")
SHOCK_WITHDRAWN = THRESHOLDS.slot("shock_withdrawn")
SHOCK_UNLIKE = THRESHOLDS.slot("shock_unlike")
SHOCK_OVER_MOTION = THRESHOLDS.slot("shock_over_motion")
SHOCK_POSSIBLE = THRESHOLDS.slot("shock_possible")
NOISE_ON = THRESHOLDS.slot("noise_on")
NOISE_OFF = THRESHOLDS.slot("noise_off")
VT_ON = THRESHOLDS.slot("vt_on")
VT_OFF = THRESHOLDS.slot("vt_off")
COMPRESSIONS_ON = THRESHOLDS.slot("compressions_on")
COMPRESSIONS_OFF = THRESHOLDS.slot("compressions_off")
COMPRESSIONS_SUSPECTED = THRESHOLDS.slot("compressions_suspected")
CPR_STOP = THRESHOLDS.slot("cpr_stop")
CPR_STOP_WITH_IMPEDANCE = THRESHOLDS.slot("cpr_stop_with_impedance")
CPR_STOP_LATE = THRESHOLDS.slot("cpr_stop_late")
CPR_CONTINUE = THRESHOLDS.slot("cpr_continue")
AF_ON = THRESHOLDS.slot("af_on")
AF_OFF = THRESHOLDS.slot("af_off")
TRUST_BEAT = THRESHOLDS.slot("trust_beat")
TRUST_SECOND = THRESHOLDS.slot("trust_second")
TRUST_KIND = THRESHOLDS.slot("trust_kind")
TRUST_SURE = THRESHOLDS.slot("trust_sure")
TRUST_UNLIKE = THRESHOLDS.slot("trust_unlike")
PREMATURE = THRESHOLDS.slot("premature")
