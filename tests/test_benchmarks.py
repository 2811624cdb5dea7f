"""The benchmarks that need no peer still run, on tiny cases. Nothing here is timed."""

import subprocess
import sys
from pathlib import Path

import pytest


def run(script, *arguments):
    path = Path(__file__).parent / "benchmarks" / script
    return subprocess.check_output([sys.executable, path, *arguments], text=True)


def test_speed():
    printed = run("speed.py", "--no-peers", "--curves", "4000", "--only", "preparation")
    assert all(f"| {call} |" in printed for call in ("fpca", "derivative"))


@pytest.mark.skipif(sys.platform != "linux", reason="reads peak memory from /proc")
def test_large_archive(tmp_path):
    rows = run("large_archive.py", tmp_path, "--curves", "2000", "--side", "0").splitlines()
    assert rows[-1].split(" | ")[-2] == "2"
