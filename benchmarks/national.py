"""Time and peak memory of the six national demos, each in a new process and with its report.

python benchmarks/national.py [COMMAND ...]

The first run on a machine compiles the models of workbook, delphi, epp and aem, and later runs reuse them.
The exit status is 1 if a demo fails or needs more than 2 GB.
"""

import os
import subprocess
import sys
import tempfile
import time

COMMANDS = ("workbook", "epimodel", "delphi", "epp", "spectrum", "aem")
MOST_BYTES = 2e9


def measure(command):
    """Exit status, wall seconds, CPU seconds and peak resident bytes."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        arguments = [sys.executable, "-m", "hivbayes", "demo", command, "--out", folder, "--jobs", "1"]
        process = subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        wall = time.perf_counter() - start
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return process.returncode, wall, usage.ru_utime + usage.ru_stime, peak


if __name__ == "__main__":
    print(f"{'demo':10}{'exit':>5}{'wall s':>8}{'CPU s':>8}{'peak MB':>9}")
    passed = True
    for command in sys.argv[1:] or COMMANDS:
        status, wall, cpu, peak = measure(command)
        print(f"{command:10}{status:5}{wall:8.1f}{cpu:8.1f}{peak / 1e6:9.0f}", flush=True)
        passed &= status == 0 and peak <= MOST_BYTES
    sys.exit(0 if passed else 1)
