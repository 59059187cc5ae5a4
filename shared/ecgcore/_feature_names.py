"""The name of every feature, in the order of its slots. A board does not need this module.

Sizes are logarithms in Q8, relative to `level` (or to `size`); shares are in Q10. docs/algorithms.md
explains each.
"""

_SUMMARY = ("mean", "peak", "above_mean", "above_half", "near_mean", "flat", "deviation", "crossings")
_BANDS = ("full", "slope", "mid", "band", "qrs", "fast", "low")
_PAPERS = {
    "band_mean": "c5",
    "band_above_half": "c1",
    "band_above_mean": "c2",
    "band_near_mean": "c3",
    "qrs_above_half": "thr",
}

SHAPE = (
    "level",
    *(_PAPERS.get(f"{band}_{part}", f"{band}_{part}") for band in _BANDS for part in _SUMMARY),
    *(f"{band}_p{rank}" for band in ("slope", "qrs") for rank in (10, 30, 50, 70, 90)),
    *("range_least", "range_low", "range_high", "range_most", "range_last", "asymmetry"),
    *("waves", "wave_amod", "wave_tmod", "mid_waves", "amod", "tmod", "even_peaks"),
    *("su", "vT", "trough", "echo", "echo_lag", "push_echo", "push_lag"),
    *(f"echo_{ms}ms" for ms in (40, 80, 120, 160, 200)),
)
QUALITY = (
    *("size", "rough", "high", "depth", "steepest", "tallest"),
    *("railed", "tremor", "wander", "quiet", "mvf", "steep_artefact"),
)
BEATS = (
    *("beats", "candidates", "beat_certainty", "beat_doubt"),
    *("qrs_likeness", "p_likeness", "qrs_width", "qrs_contrast"),
)
FEATURES = SHAPE + QUALITY + BEATS
UNDER_COMPRESSIONS = (
    *FEATURES,
    *(f"filtered_{name}" for name in SHAPE),
    *("corr", "with_impedance", "quiet_phase", "busy_phase", "busiest_phase"),
)
