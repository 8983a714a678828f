"""Starts child processes that cannot outlive this one."""

import subprocess
from collections.abc import Sequence
from pathlib import Path


class ChildProcess:
    """A running command that is killed when this process ends, even by `kill -9`.

    The command shares a process group with a guard shell. The shell waits on a pipe from this
    process, and kills the group when the pipe closes. Being in its own group also keeps Ctrl-C from
    the command, so that its clients can be stopped first.

    The command writes its output to `log`, and runs in that file's directory.
    """

    def __init__(self, command: Sequence[str | Path], log: Path) -> None:
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", "read -r line; kill -s KILL 0"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )
        try:
            with log.open("wb") as output:
                self.process = subprocess.Popen(
                    command,
                    cwd=log.parent,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=subprocess.STDOUT,
                    process_group=self._guard.pid,
                )
        except BaseException:
            self._guard.communicate()
            raise

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
        if self._guard.returncode is None:
            self._guard.communicate()


def run(command: Sequence[str | Path], log: Path, timeout_s: float) -> bool:
    """Run a command to its end, and return whether it succeeded within the timeout."""
    child = ChildProcess(command, log)
    try:
        return child.process.wait(timeout_s) == 0
    except subprocess.TimeoutExpired:
        return False
    finally:
        child.kill()
