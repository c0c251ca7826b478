"""`semgrep_peer.py RULES FOLDER` runs Semgrep offline, and prints its time, memory and counts as JSON."""

import json
import os
import resource
import subprocess
import sys
import sysconfig
import time

scripts = sysconfig.get_path("scripts")
environment = {**os.environ, "PATH": scripts + os.pathsep + os.environ["PATH"]}
options = ["--json", "--quiet", "--metrics=off", "--disable-version-check", "--no-git-ignore", "--max-target-bytes=0"]
started = time.perf_counter()
ran = subprocess.run(
    [os.path.join(scripts, "semgrep"), "scan", *options, "--config", sys.argv[1], "."],
    cwd=sys.argv[2],
    env=environment,
    capture_output=True,
    check=True,
)
seconds = time.perf_counter() - started
result = json.loads(ran.stdout)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024
print(json.dumps({"seconds": seconds, "bytes": peak, "files": len(result["paths"]["scanned"]), "reports": len(result["results"])}))
