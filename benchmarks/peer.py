"""One peer on one snapshot, in a process of its own: OR-Tools and HiGHS cannot share one."""

import json
import resource
import subprocess
import sys
import time

from retortline.scheduling import Snapshot

CAP_SECONDS, CAP_BYTES = 120, 4 << 30


def seconds_to_quality(peer, snapshot, most_late, latest_end, temperatures):
    """Building the model counts; starting Python does not. None if it never gets there."""
    job = [peer, snapshot.model_dump(mode="json"), most_late, latest_end, temperatures]
    try:
        command = [sys.executable, "-m", "benchmarks.peer"]
        done = subprocess.run(
            command, input=json.dumps(job), capture_output=True, text=True, timeout=CAP_SECONDS + 3
        )
    except subprocess.TimeoutExpired:
        return None
    if done.returncode and "MemoryError" not in done.stderr and "bad_alloc" not in done.stderr:
        raise RuntimeError(f"{peer} failed: {done.stderr[-2000:]}")
    return None if done.returncode else json.loads(done.stdout.splitlines()[-1])


def main():
    resource.setrlimit(resource.RLIMIT_DATA, (CAP_BYTES, CAP_BYTES))
    peer, data, most_late, latest_end, temperatures = json.load(sys.stdin)
    if peer == "cp-sat":
        from benchmarks.cp_sat_model import reaches
    else:
        from benchmarks.paper_model import reaches
    snapshot, began = Snapshot.model_validate(data), time.monotonic()
    reached = reaches(
        snapshot, most_late, latest_end, CAP_SECONDS, *[temperatures] * (peer == "cp-sat")
    )
    print(json.dumps(time.monotonic() - began if reached else None))


if __name__ == "__main__":
    main()
