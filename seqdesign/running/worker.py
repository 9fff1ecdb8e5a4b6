"""The child process in which a Python simulator runs. It is a fresh interpreter that never imports the user's
script, so scripts need no `__main__` guard. Requests come on stdin and replies go on stdout, as pickles."""

import contextlib
import os
import pickle
import select
import sys
from typing import IO, Any

from seqdesign.running.outcome import call, describe_exception
from seqdesign.system.processes import adopt_orphans, end_session


def send(pipe: IO[bytes], message: Any) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def main() -> None:
    _start_guard()
    adopt_orphans()
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What the simulator prints goes to stderr, and it has nothing to read.
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    if sys.platform == "win32":  # stdout was set up for a pipe, in a code page in which printing "μ" may raise
        sys.stdout = sys.stderr
    with contextlib.suppress(EOFError, BrokenPipeError):
        path, payload = pickle.load(requests)
        sys.path[:] = path
        try:
            function = pickle.loads(payload)
        except BaseException as error:
            send(replies, describe_exception(error))
            return
        send(replies, None)
        while (inputs := pickle.load(requests)) is not None:
            outcome = call(lambda: function(inputs))
            with contextlib.suppress(OSError, ValueError, AttributeError):
                sys.stdout.flush()
            send(replies, outcome)


def _start_guard() -> None:
    """Fork a process that ends this one's whole family when the campaign dies, and with it the other end of stdin.

    A thread could not do it while a simulator's compiled code holds the interpreter's lock. On Windows the
    campaign's job object does it.
    """
    worker = os.getpid()
    if not hasattr(os, "fork") or os.fork():
        return
    try:
        os.close(1)
        watch = select.poll()
        watch.register(0, select.POLLHUP)
        watch.poll()
        end_session(worker, grace=0.2)
    finally:
        os._exit(0)
