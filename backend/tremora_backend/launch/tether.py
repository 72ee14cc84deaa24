"""Runs a command, starts it again if it dies, and stops it when standard input closes.

The launcher holds the other end of that pipe, so the command ends with the launcher even if that is killed outright.
"""

import signal
import subprocess
import sys
import threading
import time

GRACE_SECONDS = 5


def main(command: list[str]) -> None:
    ended = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())

    def watch() -> None:
        sys.stdin.buffer.raw.read()  # type: ignore[union-attr]
        ended.set()

    threading.Thread(target=watch, daemon=True).start()
    pause = 0.25
    while not ended.is_set():
        started, child = time.monotonic(), subprocess.Popen(command, stdin=subprocess.DEVNULL)
        try:
            while child.poll() is None and not ended.wait(0.2):
                pass
        finally:
            _stop(child)
        pause = 0.5 if time.monotonic() - started > 30 else min(2 * pause, 30)
        ended.wait(pause)


def _stop(child: "subprocess.Popen[bytes]") -> None:
    child.terminate()
    try:
        child.wait(GRACE_SECONDS)
    except subprocess.TimeoutExpired:
        child.kill()
        child.wait()


if __name__ == "__main__":
    main(sys.argv[1:])
