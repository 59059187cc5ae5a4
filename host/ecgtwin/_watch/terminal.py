"""The live view in a terminal: a line a second."""

from ecgtwin._files.writers.episodes import emphasised
from ecgtwin._watch.update import Notice, Update

HEADING = f"{'t':>7}  {'advice':12}  {'rhythm':8}  {'hr':>3}  {'cpr':4}  prompt"


def line(update: Update) -> str:
    if isinstance(update, Notice):
        return f"{'--':>7}  STALE: no current advice ({update.text})"
    d = update.decision
    advice = emphasised(d.advice)
    text = f"{d.t:7}  {advice:12}  {d.rhythm:8}  {d.hr or '-':>3}  {update.cpr:4}  {d.prompt:26}"
    notes = {"ectopy": d.ectopy, "noise": ",".join(d.noise), "twin": update.twin, "link": update.health}
    return "  ".join([text, *(f"[{name}: {note}]" for name, note in notes.items() if note)]).rstrip()
