"""Names for the slots of a buffer, so that none is numbered by hand. A linked build has only the numbers."""

# How a feature is scaled before a network sees it.
LINEAR = 0
LOGARITHM = 1  # in Q8: 256 is a doubling
RELATIVE = 2  # the logarithm, less that of the first slot


class Layout:
    """Hands out slots in the order in which they are asked for."""

    def __init__(self) -> None:
        self.size = 0
        self.scales = b""
        self._entries: list[str | tuple[str, Layout]] = []

    @property
    def names(self) -> tuple[str, ...]:
        """Spelt out only when asked for: those of the parts would crowd a board that runs this source."""
        names = []
        for entry in self._entries:
            names += [entry] if isinstance(entry, str) else [entry[0] + name for name in entry[1].names]
        return tuple(names)

    def slot(self, name: str = "", scale: int = LINEAR) -> int:
        self._entries.append(name)
        self.scales += bytes([scale])
        self.size += 1
        return self.size - 1

    def slots(self, names: "tuple[str, ...] | list[str] | int", scale: int = LINEAR) -> int:
        """Several in a row, or so many without names. Returns the first."""
        start = self.size
        for name in [""] * names if isinstance(names, int) else names:
            self.slot(name, scale)
        return start

    def part(self, other: "Layout", prefix: str = "") -> int:
        """All the slots of another layout, which is complete. Returns the first."""
        self._entries.append((prefix, other))
        self.scales += other.scales
        self.size += other.size
        return self.size - other.size
