"""Jobs on several pretended nodes tell at once while a campaign runs, and are killed at random.

    python crowd.py LOCKS TELLS JOBS LEASE    in an empty folder; LOCKS is shared, local or none

Each job is a fork of this process, with a thread for each result. A node's processes are hidden from the others, so
only a heartbeat shows that a writer lives. Every run is told by two jobs, with different values.
"""

import errno
import fcntl
import json
import os
import random
import signal
import socket
import sys
import threading
import time
import traceback
from pathlib import Path

import seqdesign as sd
from seqdesign.journal import writer

locks, tells, jobs = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
writer.BEAT, writer.LEASE = 0.1, float(sys.argv[4])


def no_locks(*_):
    raise OSError(errno.ENOSYS, "no locks")


def log(name, line):
    with Path(name).open("a") as file:
        file.write(f"{line}\n")


def fork(node, work, *arguments):
    if pid := os.fork():
        return pid
    try:
        socket.gethostname = writer._machine = lambda: node
        fcntl.flock = {"shared": fcntl.flock, "local": lambda *_: None, "none": no_locks}[locks]
        work(*arguments)
    except BaseException:
        log("errors", traceback.format_exc())
    finally:
        os._exit(0)


def simulator(a):
    time.sleep(0.05)
    return a


def make():
    # The first design lasts throughout, so that the time goes into writing and not into fits.
    return sd.Campaign({"a": (0, 1)}, simulator, emulator="stationary", initial=tells + 3000, seed=0, directory="c")


def run():
    while True:
        try:
            make().run(10**6, progress=False)
        except sd.CampaignLockedError:
            time.sleep(0.1)


def tell(campaign, start, id, value):
    start.wait()
    try:
        campaign.tell(id, value)
        log("accepted", f"{id} {value}")
        assert id % 5 or campaign.runs[id].outputs == {"y": value}
    except Exception as error:
        if f"Run {id} is done" not in str(error):
            log("errors", traceback.format_exc())


def job(ids, offset):
    start, campaigns = threading.Barrier(len(ids)), [sd.Campaign.open("c") for _ in range(2)]
    threads = [threading.Thread(target=tell, args=(campaigns[id % 2], start, id, id + offset)) for id in ids]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()


def lines(name):
    return Path(name).read_text().splitlines() if Path(name).exists() else []


def kill(pid):
    os.kill(pid, signal.SIGKILL)
    os.waitpid(pid, 0)


def results():
    return {run.id: run.outputs["y"] for run in sd.Campaign.open("c").runs[:tells] if run.status == "done"}


os.nice(5)
random.seed(0)
make().ask(tells)
runner, kills, seen = fork("login", run), 0, {}
while len(sd.Campaign.open("c").runs) <= tells:
    time.sleep(0.01)
shares = [(range(k, tells, jobs // 2), offset) for k in range(jobs // 2) for offset in (0.25, 0.5)]
going = {fork(f"node{k % 5}", job, *share): share for k, share in enumerate(shares)}
while going:
    time.sleep(random.uniform(0, 0.02))
    going = {pid: share for pid, share in going.items() if not os.waitpid(pid, os.WNOHANG)[0]}
    if kills < len(lines("accepted")) * jobs / tells and going:  # spread over the whole, one for each job
        kills += 1
        if kills % 4 == 0:
            kill(runner)
            runner = fork(f"login{kills}", run)
        else:
            kill(victim := random.choice(list(going)))
            going[fork(f"node{kills % 5}", job, *going[victim])] = going[victim]
            del going[victim]
        now = results()
        assert seen.items() <= now.items(), "a result that a reader saw has gone"
        seen = now
kill(runner)

accepted, kept = [(int(id), float(value)) for id, value in map(str.split, lines("accepted"))], results()
writer._machine = lambda: "another"
make().cancel([])
journal = [json.loads(line) for line in lines("c/journal.jsonl")]
report = {
    "errors": lines("errors")[-12:],
    "lost": [id for id, value in accepted if kept.get(id) != value],
    "accepted twice": len(accepted) - len(dict(accepted)),
    "done": len(kept),
    "journalled": sum(record.get("event") == "done" and record["id"] < tells for record in journal),
    "unchanged": results() == kept,
    "kills": kills,
}
print(json.dumps(report))
