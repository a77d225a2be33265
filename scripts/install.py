"""Install the package and some extras into .venv, at the pinned versions: install.py EXTRA ..."""

import shutil
import subprocess
import sys
import time

QUIET_SECONDS = 20


def run(command: list[str]) -> None:
    """Installers can unpack for minutes without a word, so say that this one is still at work."""
    start = time.monotonic()
    with subprocess.Popen(command) as process:
        while process.poll() is None:
            try:
                process.wait(QUIET_SECONDS)
            except subprocess.TimeoutExpired:
                print(f"Still installing, after {time.monotonic() - start:.0f} s", flush=True)
    if process.returncode:
        sys.exit(process.returncode)


if __name__ == "__main__":
    wanted = ["-c", "constraints.txt", "-e", f".[{','.join(sys.argv[1:])}]"]
    print(f"Installing {wanted[-1]}", flush=True)
    if uv := shutil.which("uv"):
        # Unlike pip, uv leaves modules uncompiled unless asked, and every chapter would pay.
        run([uv, "pip", "install", "--python", sys.executable, "--compile-bytecode", *wanted])
    else:
        quiet = [] if sys.stdout.isatty() else ["--quiet"]
        run([sys.executable, "-m", "pip", "install", *quiet, *wanted])
