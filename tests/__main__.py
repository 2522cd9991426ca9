"""`python -m tests`: every test but the newcomer's, and nbval on every notebook. Further words go to pytest."""

import os
import subprocess
import sys

# The tests share the cores between processes, and threads inside each would only fight for them.
SETTINGS = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PYTHONUTF8"), "1")
FLAGS = ["--nbval", "--nbval-current-env", "-m", "not newcomer"]
# The spare worker uses the time that the others spend waiting for a kernel or the browser.
FLAGS += ["-n", str((os.cpu_count() or 1) + 1), "--dist", "loadscope", "--no-loadscope-reorder"]

# Without Python's cache, each of some hundred processes would compile the package anew.
SETTINGS["PYTHONDONTWRITEBYTECODE"] = ""

sys.exit(subprocess.call([sys.executable, "-m", "pytest", *FLAGS, *sys.argv[1:]], env=os.environ | SETTINGS))
