"""The build and the installer keep talking."""

import runpy
import sys
from pathlib import Path

import pytest

from hiddenbias_site import progress


@pytest.mark.parametrize("terminal", [False, True])
def test_a_long_cell_is_never_silent_for_a_minute(tmp_path, monkeypatch, capsys, terminal):
    now = 0
    monkeypatch.setattr(progress.time, "monotonic", lambda: now)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: terminal)
    shown = progress.Progress(checkpoints=tmp_path)
    shown.steps["simulation"] = "code cell 2"
    (tmp_path / "run").mkdir()
    for now in range(1, 60):
        (tmp_path / f"run/{now}.json").touch()
        shown.tick()
    output = capsys.readouterr().out
    assert "42 s  simulation, code cell 2; 42 replicates" in output
    assert output.count("\n") == (0 if terminal else 2)


def test_the_installer_speaks_while_it_waits_and_passes_on_a_failure(capsys):
    run = runpy.run_path(str(Path(__file__).parents[2] / "scripts/install.py"))["run"]
    run.__globals__["QUIET_SECONDS"] = 0.01
    with pytest.raises(SystemExit, match="3"):
        run([sys.executable, "-c", "import time; time.sleep(0.2); raise SystemExit(3)"])
    assert "Still installing" in capsys.readouterr().out
