"""One small alphabet, and larger ones made from it. A linked build has only the finished bitmaps.

A bitmap is a row of bytes for each page of the screen. A byte is a column of 8 pixels, the lowest bit on top.
"""

from ecgcore._compat import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Sequence

    Bitmap = Sequence[bytes]
    Font = dict[str, Bitmap]

HEART = "@"
LEFT = 0
CENTRE = 1
RIGHT = 2
_ROWS = 7
_SHEETS = """
A    B    C    D    E    F    G    H    I   J    K    L    M     N    O    P    Q    R    S    T
.##. ###. .##. ###. #### #### .##. #..# ### ...# #..# #... #...# #..# .##. ###. .##. ###. .##. #####
#..# #..# #..# #..# #... #... #..# #..# .#. ...# #..# #... ##.## ##.# #..# #..# #..# #..# #..# ..#..
#..# #..# #... #..# #... #... #... #..# .#. ...# #.#. #... #.#.# ##.# #..# #..# #..# #..# #... ..#..
#### ###. #... #..# ###. ###. #.## #### .#. ...# ##.. #... #.#.# #.## #..# ###. #..# ###. .##. ..#..
#..# #..# #... #..# #... #... #..# #..# .#. ...# #.#. #... #...# #.## #..# #... #..# #.#. ...# ..#..
#..# #..# #..# #..# #... #... #..# #..# .#. #..# #..# #... #...# #..# #..# #... #.#. #..# #..# ..#..
#..# ###. .##. ###. #### #... .##. #..# ### .##. #..# #### #...# #..# .##. #... .#.# #..# .##. ..#..

U    V     W     X     Y     Z    0    1    2    3    4    5    6    7    8    9    -    @       _
#..# #...# #...# #...# #...# #### .##. ..#. .##. .##. #..# #### .##. #### .##. .##. .... ....... .
#..# #...# #...# #...# #...# ...# #..# .##. #..# #..# #..# #... #... ...# #..# #..# .... .##.##. .
#..# #...# #...# .#.#. .#.#. ..#. #..# ..#. ...# ...# #..# ###. #... ...# #..# #..# .... ####### .
#..# #...# #.#.# ..#.. ..#.. .#.. #..# ..#. ..#. ..#. #### ...# ###. ..#. .##. .### ###. ####### .
#..# .#.#. #.#.# .#.#. ..#.. #... #..# ..#. .#.. ...# ...# ...# #..# .#.. #..# ...# .... .#####. .
#..# .#.#. ##.## #...# ..#.. #... #..# ..#. #... #..# ...# #..# #..# .#.. #..# ...# .... ..###.. .
.##. ..#.. #...# #...# ..#.. #### .##. .### #### .##. ...# .##. .##. .#.. .##. .##. .... ...#... .
"""


def _enlarged(rows: "list[str]", scale: int) -> "Bitmap":
    """Where two pixels meet at a corner only, the empty corners beside them are filled in."""

    def lit(x: int, y: int) -> bool:
        return 0 <= y < _ROWS and 0 <= x < len(rows[0]) and rows[y][x] == "#"

    columns = []
    for across in range(scale * (len(rows[0]) + 1)):  # with the gap to the next letter
        x, i = divmod(across, scale)
        column = 0
        for down in range(scale * _ROWS):
            y, j = divmod(down, scale)
            dx, dy = -1 if 2 * i < scale else 1, -1 if 2 * j < scale else 1
            in_corner = min(i, scale - 1 - i) + min(j, scale - 1 - j) < scale - 1
            if lit(x, y) or (in_corner and lit(x + dx, y) and lit(x, y + dy) and not lit(x + dx, y + dy)):
                column |= 1 << (down + (scale + 1) // 2)
        columns.append(column)
    return tuple([bytes([(column >> (8 * page)) & 255 for column in columns]) for page in range(scale)])


def font(scale: int, only: str = "") -> "Font":
    """Letters that are `scale` pages high."""
    made = {}
    for sheet in _SHEETS.strip().split("\n\n"):
        lines = [line.split() for line in sheet.split("\n")]
        for i, letter in enumerate(lines[0]):
            if letter in only or not only:
                made[letter.replace("_", " ")] = _enlarged([line[i] for line in lines[1:]], scale)
    return made


def written(text: str, letters: "Font", width: int, align: int = CENTRE) -> "Bitmap":
    pages = len(letters[" "])
    rows = [b"".join([letters[letter][page] for letter in text])[:-pages][:width] for page in range(pages)]
    spare = width - len(rows[0])
    left = spare * align // RIGHT
    return [bytes(left) + row + bytes(spare - left) for row in rows]


def inverted(bitmap: "Bitmap") -> "Bitmap":
    return [bytes([byte ^ 255 for byte in row]) for row in bitmap]
