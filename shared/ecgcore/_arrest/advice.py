"""What to tell the rescuer."""

from ecgcore import _decision as words
from ecgcore._compat import TYPE_CHECKING

if TYPE_CHECKING:
    from ecgcore._arrest.cpr import Cpr
    from ecgcore._arrest.shock import Shock


class Advice:
    def __init__(self) -> None:
        self.advice = words.WAIT
        self.prompt = words.WAIT

    def advise(self, ready: int, noise: int, plain: int, shock: "Shock", cpr: "Cpr") -> int:
        """Set the advice and the prompt. Returns whether the rhythm was there to be seen.

        `plain` says that the rhythm is plainly organised, or that the line is flat.
        """
        self.advice = self.prompt = words.WAIT
        if noise & words.IS_FAULT:
            self.prompt = words.CHECK_PADS
        elif cpr.compressing and cpr.mode != words.MODE_OFF:
            self.prompt = words.STOP_CPR if cpr.shockable > 0 else words.CONTINUE_CPR
            self.advice = words.WAIT if cpr.shockable < 0 else self.prompt
        elif cpr.hands_on or noise:
            self.prompt = words.DO_NOT_TOUCH if cpr.hands_on or noise & words.IS_SPIKE else words.STOP_MOTION
        elif ready:
            if shock.shockable:
                self.advice = self.prompt = words.SHOCK
            elif not (shock.doubtful or (cpr.suspects_compressions() and not plain)):
                self.advice = self.prompt = words.NO_SHOCK
            return 1
        return 0
