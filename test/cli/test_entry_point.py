"""What every verb shares: exit codes, messages, JSON, and a light start."""

import json
import logging
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from imdp_planner import Outcome, __version__
from imdp_planner.cli import fit
from imdp_planner.cli.common import emit_json
from imdp_planner.cli.main import VERBS, main
from imdp_planner.errors import InputError, RecordError

CASE_STUDY = Path(__file__).parents[2] / "config" / "case_study_fast.yaml"


def test_help_lists_every_verb_without_importing_a_heavy_library():
    script = (
        "import sys; from imdp_planner.cli.main import main; "
        "main(['--help'], standalone_mode=False); "
        "print(sorted({'numpy', 'pydantic', 'torch', 'yaml'} & set(sys.modules)))"
    )
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert all(f"  {verb} " in output for verb in VERBS)
    assert output.endswith("[]\n")


def test_the_version_is_the_packages():
    assert __version__ in CliRunner().invoke(main, ["--version"]).stdout


@pytest.mark.parametrize(
    ("failure", "code", "message"),
    [
        (InputError("Bad."), 2, "Error: Bad."),
        (RecordError("Full."), 1, "Error: Full."),
        (KeyboardInterrupt(), 130, "Interrupted."),
    ],
)
def test_a_failure_is_one_message_after_each_warning_once(monkeypatch, failure, code, message):
    def fail(**_):
        for _ in range(2):
            logging.getLogger("imdp_planner.scenario").warning("Careful.")
        raise failure

    monkeypatch.setattr(fit.command, "callback", fail)
    result = CliRunner().invoke(main, ["fit", "log"])
    assert (result.exit_code, result.stdout) == (code, "")
    assert list(filter(None, result.stderr.split("\n"))) == ["Warning: Careful.", message]


@pytest.mark.parametrize(("setting", "message"), [("seed", "KEY=VALUE"), ("a=[1", "bracket")])
def test_a_malformed_setting_exits_with_2(setting, message):
    result = CliRunner().invoke(main, ["check", str(CASE_STUDY), "--set", setting])
    assert result.exit_code == 2 and message in result.stderr


def test_a_closed_pipe_gives_no_traceback():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "imdp_planner", "fit", "--help"]
    result = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, check=False)
    os.close(writing)
    assert (result.returncode, result.stderr) == (1, b"")


def test_json_is_strict_and_plain(capsys):
    numbers = np.array([1.5, np.nan, -np.inf])
    emit_json({"a": numbers, np.int64(2): (Outcome.SATISFIED, Path("p"), np.True_, {"y", "x"})})
    expected = {"a": [1.5, None, None], "2": ["satisfied", "p", True, ["x", "y"]]}
    assert json.loads(capsys.readouterr().out) == expected
