"""Every flag of every release is still there."""

from pathlib import Path

import pytest

from ecgtwin._cli import main

LINES = {line for path in Path(__file__).parent.glob("*/flags.txt") for line in path.read_text().splitlines()}


@pytest.mark.parametrize("line", sorted(LINES), ids=lambda line: line.split()[0])
def test_a_command_has_all_its_flags(line, capsys):
    command, *flags = line.split()
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    shown = capsys.readouterr().out.replace(",", " ").replace("`", " ").split()
    assert [flag for flag in flags if flag not in shown] == []
