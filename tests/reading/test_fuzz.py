import subprocess
import sys

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.slow


@pytest.mark.skipif(sys.platform != "linux", reason="the caps need Linux")
def test_damaged_inputs_end_in_a_result_or_an_input_error():
    command = [sys.executable, "-m", "benchmarks.fuzz", "--cases", "100"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.stdout.strip() == "0 failures", done.stdout + done.stderr
