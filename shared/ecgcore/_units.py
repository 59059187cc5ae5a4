"""The sample rate, the flags of a sample, and how late the analyser's signals are."""

FS = 250

PACE = 1
RAIL = 2
LEAD_OFF = 4
MISSING = 8
NO_IMPEDANCE = -(1 << 29)

DELAY = 12  # samples that the intake looks ahead
DISPLAY_DELAY = DELAY + 10  # samples by which `Analyzer.display` is late
