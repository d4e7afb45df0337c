"""Running the command line as a user does."""

import json
import subprocess
import sys


def tlblock(*arguments, timeout=300):
    """The exit status and the JSON report."""
    command = [sys.executable, "-m", "gnuradio.tlblock", *map(str, arguments), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=timeout)
    assert "Traceback" not in done.stderr, done.stderr
    return done.returncode, json.loads(done.stdout)
