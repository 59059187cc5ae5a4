"""How much heap the installed firmware leaves free while a monitor follows it."""

from collections.abc import Sequence
from contextlib import closing

from ecgtwin._boards.build import build
from ecgtwin._boards.link.link import Link
from ecgtwin._boards.profile import Profile
from ecgtwin._engines.guests import guest
from ecgtwin._engines.stm32 import EXTERNAL_MEMORY, boot, running
from ecgtwin._errors import InputError
from ecgtwin._watch.twin import AGREES, ATTACHING
from ecgtwin._watch.update import Reading
from ecgtwin._watch.watch import Watcher

_PROBING, _FREE = 0x40002850, 0x40002854  # the registers that the probe writes to
_LONGEST_ATTACHING_S = 60


def least_free_heap(board: str, profile: Profile, counts: Sequence[int], seconds: int) -> int:
    """In bytes, from boot, through the sending of the state, until the twin has agreed for `seconds`."""
    probe = guest("probe")
    stm32 = boot(board, build(profile, profile.target.architecture), running(EXTERNAL_MEMORY, len(probe)))
    stm32.add_memory(probe)
    core = stm32.chip.core
    free_bytes: list[int] = []
    core.bus.writers[_FREE] = free_bytes.append
    # So many collections would leave the firmware no time, and a state that waits takes more memory.
    core.bus.writers[_PROBING] = lambda probing: setattr(core, "untimed", bool(probing))
    stm32.feed_adc(profile.pins["ecg"], counts)
    for pin in profile.lead_off:
        stm32.drive(pin, False)
    link = Link(stm32)
    link.receive(_LONGEST_ATTACHING_S)  # it has started
    agreed = 0
    with closing(Watcher(lambda: stm32, None, None).follow(link, link.hello())) as updates:
        while agreed < seconds:
            update = next(updates)
            status = update.health or update.twin if isinstance(update, Reading) else update.text
            if status == AGREES:
                agreed += 1
            elif status != ATTACHING or stm32.now() > agreed + _LONGEST_ATTACHING_S:
                raise InputError(f"{stm32.name}: the firmware does not keep up with a monitor: {status}")
    return min(free_bytes)
