"""How an analyser is set up, wherever it runs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """The arguments of `ecgcore.Analyzer`."""

    mains: int = 0
    cpr: str = "off"
    stages: tuple[int, ...] | None = None
