"""Every feature that the networks of a second can see, each declared once with its name and scale.

Sizes are logarithms in Q8, relative to `level` (or to `size`); shares are in Q10. docs/algorithms.md
explains each. The fitted networks hold slot numbers, so any change here needs `ecgtwin train`.
"""

from ecgcore._layout import LOGARITHM, RELATIVE, Layout
from ecgcore._maths.stats import SUMMARY

_RANKS = (10, 30, 50, 70)

_HALF_WAVES = Layout()
WAVE_COUNT = _HALF_WAVES.slot("waves", LOGARITHM)
WAVE_AMOD = _HALF_WAVES.slot("amod", LOGARITHM)
WAVE_TMOD = _HALF_WAVES.slot("tmod", LOGARITHM)

# The shape of the last four seconds, from `_signal.shape`.
SHAPE = Layout()
LEVEL = SHAPE.slot("level", LOGARITHM)
FULL = SHAPE.part(SUMMARY, "full_")
SLOPE = SHAPE.part(SUMMARY, "slope_")
MID = SHAPE.part(SUMMARY, "mid_")
BAND = SHAPE.part(SUMMARY, "band_")
QRS = SHAPE.part(SUMMARY, "qrs_")
FAST = SHAPE.part(SUMMARY, "fast_")
LOW = SHAPE.part(SUMMARY, "low_")
SLOPE_RANKS = SHAPE.slots([f"slope_p{rank}" for rank in _RANKS], RELATIVE)
QRS_RANKS = SHAPE.slots([f"qrs_p{rank}" for rank in _RANKS], RELATIVE)
RANGES = SHAPE.slots(("range_least", "range_low", "range_high"), RELATIVE)
ASYMMETRY = SHAPE.slot("asymmetry")
WAVES = SHAPE.part(_HALF_WAVES, "full_")
MID_WAVES = SHAPE.part(_HALF_WAVES, "mid_")
EVEN_PEAKS = SHAPE.slot("even_peaks")
LEAKAGE = SHAPE.slot("su")
PERIOD = SHAPE.slot("vT", LOGARITHM)
TROUGH = SHAPE.slot("trough")
AUTOCORRELATION = SHAPE.slot("autocorrelation")
PEAK_LAG = SHAPE.slot("peak_lag", LOGARITHM)
COMPRESSION_PEAK = SHAPE.slot("compression_peak")
COMPRESSION_LAG = SHAPE.slot("compression_lag")
AUTOCORRELATIONS = SHAPE.slots(
    [f"autocorrelation_{ms}ms" for ms in (40, 80, 120, 160, 200)]
)  # the outline of the spectrum
SHAPE_SLOTS = SHAPE.size
SHAPE_SCALES = SHAPE.scales

# The signs of noise, from `_signal.quality`: the means of what it keeps of each second, and one more.
QUALITY = Layout()
SIZE = QUALITY.slot("size", LOGARITHM)
ROUGH = QUALITY.slot("rough", RELATIVE)
HIGH = QUALITY.slot("high", RELATIVE)
DEPTH = QUALITY.slot("depth", RELATIVE)
STEEPEST = QUALITY.slot("steepest", RELATIVE)
TALLEST = QUALITY.slot("tallest", RELATIVE)
RAILED = QUALITY.slot("railed", LOGARITHM)
TREMOR = QUALITY.slot("tremor", LOGARITHM)
WANDER = QUALITY.slot("wander", LOGARITHM)
QUIET = QUALITY.slot("quiet", LOGARITHM)
QUALITY_KEPT = QUALITY.size
MVF = QUALITY.slot("mvf")
QUALITY_SLOTS = QUALITY.size
QUALITY_SCALES = QUALITY.scales

# What the QRS detector saw, from `_heart.organised`: sums over a second, then means over its beats.
SEEN = Layout()
SEEN_BEATS = SEEN.slot("beats")
SEEN_CANDIDATES = SEEN.slot("candidates")
SEEN_CERTAINTY = SEEN.slot("beat_certainty")
SEEN_DOUBT = SEEN.slot("beat_doubt")
SEEN_TRUST = SEEN.slot("trust")
SEEN_SUMS = SEEN.size
SEEN_LIKENESS = SEEN.slot("qrs_likeness")
SEEN_USUAL_LIKENESS = SEEN.slot("usual_likeness")
SEEN_LIKE_LAST = SEEN.slot("like_last")
SEEN_P_LIKENESS = SEEN.slot("p_likeness")
SEEN_WIDTH = SEEN.slot("qrs_width")
SEEN_SHARPNESS = SEEN.slot("qrs_sharpness")
SEEN_CONTRAST = SEEN.slot("qrs_contrast")
SEEN_STEADINESS = SEEN.slot("rr_steadiness")
SEEN_VENTRICULAR = SEEN.slot("ventricular")
SEEN_SLOTS = SEEN.size

# The envelope of the signal's curvature, from `_heart.organised`: means, then its autocorrelation.
SHARP = Layout()
SHARP_FLOOR = SHARP.slot("sharp_floor")
SHARP_LOW = SHARP.slot("sharp_low")
SHARP_HIGH = SHARP.slot("sharp_high")
SHARP_PEAK = SHARP.slot("sharp_peak")
SHARP_CHANGE = SHARP.slot("sharp_change")
SHARP_MEANS = SHARP.size
SHARP_PERIODICITY = SHARP.slot("sharp_periodicity")
SHARP_TROUGH = SHARP.slot("sharp_trough")
SHARP_BETWEEN = SHARP.slot("sharp_between")
SHARP_LAG = SHARP.slot("sharp_lag")
# Against the patient's own last quarter of a minute of clear beats. All are 0 when there has been none.
SHARP_BEFORE = SHARP.slot("beating_before")
SHARP_PEAK_SINCE = SHARP.slot("sharp_since")
SHARP_LEVEL_SINCE = SHARP.slot("level_since")

EVIDENCE = Layout()
SHAPE_AT = EVIDENCE.part(SHAPE)  # first, so that its slots hold here too
QUALITY_AT = EVIDENCE.part(QUALITY)
SHARP_AT = EVIDENCE.part(SHARP)
SEEN_AT = EVIDENCE.part(SEEN)
EVIDENCE_SLOTS = EVIDENCE.size

# Under compressions, from `_arrest.cpr`: that from `trough` on, since the rest of the shape is mostly the
# artefact's, up to what needs beats. Then the shape after the adaptive filter, and a few more.
UNDER_COMPRESSIONS = Layout()
UNFILTERED_LEVEL = UNDER_COMPRESSIONS.slot("level")
UNFILTERED_MID = UNDER_COMPRESSIONS.slot("mid_mean")
UNFILTERED_SLOTS = SHARP_AT + SHARP_BEFORE - TROUGH
UNFILTERED_AT = UNDER_COMPRESSIONS.slots(EVIDENCE.names[TROUGH : TROUGH + UNFILTERED_SLOTS])
FILTERED_AT = UNDER_COMPRESSIONS.part(SHAPE, "filtered_")
LEFT = UNDER_COMPRESSIONS.slot("left_by_filter")
LEFT_MID = UNDER_COMPRESSIONS.slot("mid_left_by_filter")
CORR = UNDER_COMPRESSIONS.slot("corr")
WITH_IMPEDANCE = UNDER_COMPRESSIONS.slot("with_impedance")
QUIET_PHASE = UNDER_COMPRESSIONS.slot("quiet_phase")
BUSY_PHASE = UNDER_COMPRESSIONS.slot("busy_phase")
BUSIEST_PHASE = UNDER_COMPRESSIONS.slot("busiest_phase")
UNDER_COMPRESSIONS_SLOTS = UNDER_COMPRESSIONS.size
