"""What the analyser says once a second."""

ADVICE = ("wait", "no_shock", "shock", "continue_cpr", "stop_cpr")
RHYTHMS = ("unknown", "vf", "vt", "asystole", "afib", "ivr", "normal", "brady", "tachy", "paced")
NOISE = ("lead_off", "missing", "saturation", "baseline_wander", "spike", "tremor")
INTERVALS = ("NN", "NV", "VV", "VN")
PROMPTS = (
    "analysing",
    "no shock advised",
    "shock advised, stand clear",
    "continue compressions",
    "stop compressions",
    "check the pads",
    "stop all motion",
    "do not touch the patient",
)


class _Value:
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.__dict__ == other.__dict__

    def __repr__(self) -> str:
        return type(self).__name__ + repr(self.__dict__)


class Beat(_Value):
    """One QRS complex. Its R peak lies `before_ms` before the `t` of the decision that carries it."""

    def __init__(self, before_ms: int, width_ms: int, interval: str) -> None:
        self.before_ms = before_ms
        self.width_ms = width_ms
        self.interval = interval


class Decision(_Value):
    """The verdict on the samples before second `t`. docs/formats.md describes each field."""

    def __init__(
        self,
        t: int,
        advice: str,
        rhythm: str,
        noise: "tuple[str, ...]",
        hr: "int | None",
        beats: "tuple[Beat, ...]",
        prompt: str,
        stage: int,
        compressions: bool,
        cpr_rate: "int | None",
        af_start: "int | None",
        digest: int,
    ) -> None:
        self.t = t
        self.advice = advice
        self.rhythm = rhythm
        self.noise = noise
        self.hr = hr
        self.beats = beats
        self.prompt = prompt
        self.stage = stage
        self.compressions = compressions
        self.cpr_rate = cpr_rate
        self.af_start = af_start
        self.digest = digest
