import subprocess
import sys

import pytest

from tests.support import ROOT, long

pytestmark = pytest.mark.slow


@pytest.mark.skipif(sys.platform != "linux", reason="the caps need Linux")
@pytest.mark.parametrize("cases", ["40", long("100")])
def test_damaged_inputs_end_in_a_result_or_an_input_error(cases):
    command = [sys.executable, "-m", "benchmarks.fuzz", "--cases", cases]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.stdout.strip() == "0 failures", done.stdout + done.stderr
