"""Calls into a child process, where a crash, a stall or chatter cannot harm the caller.

The child is a fresh interpreter, not a fork and not `multiprocessing`, so it works from threads,
notebooks and scripts with no `__main__` guard.
"""

import contextlib
import ctypes
import importlib
import os
import resource
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bridge.deadline import Deadline
from bridge.errors import BridgeError, EngineError, OutOfTimeError, TooLargeError

if TYPE_CHECKING:
    import psutil

_POLL_SECONDS = 0.02
_POLLS_PER_SURVEY = 25
"""Finding a process's children reads every process on the machine, so it is done seldom."""
_SET_PARENT_DEATH_SIGNAL = 1
_BOOTSTRAP = """\
import sys
if sys.argv[1] not in sys.path: sys.path.insert(0, sys.argv[1])
sys.path += sys.argv[4:]
from bridge.isolation import serve
serve(int(sys.argv[2]), int(sys.argv[3]))
"""


class OutOfMemoryError(TooLargeError):
    """A child process passed its limit on memory."""


class Child:
    """One child process, which answers calls until it is closed, or another thread sets `stop`."""

    def __init__(self, stop: threading.Event | None = None) -> None:
        self._stop = stop or threading.Event()
        self._directory = tempfile.TemporaryDirectory(prefix="ltl-bridge-", ignore_cleanup_errors=True)
        self._log = Path(self._directory.name, "output.log")
        self.peak_bytes = 0
        self._polls = 0
        self._family: list[psutil.Process] = []
        ours, theirs = socket.socketpair()
        package_root = str(Path(__file__).parents[1])
        arguments = [package_root, str(theirs.fileno()), str(os.getpid()), *filter(None, sys.path)]
        with theirs, self._log.open("ab") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _BOOTSTRAP, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[theirs.fileno()],
                env={**os.environ, "TMPDIR": self._directory.name, "OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,  # Ctrl-C reaches the caller alone, who then ends the child.
            )
        self._connection = Connection(ours.detach())

    @property
    def closed(self) -> bool:
        return self._connection.closed

    def preload(self, module: str) -> None:
        """Let the child import a module while the caller does something else."""
        with contextlib.suppress(OSError):  # If the child is dead already, the call that needs it says so.
            self._connection.send((module, None, (), 0.0))

    def call(
        self,
        function: str,
        *arguments: object,
        tool: str,
        deadline: Deadline,
        memory: float,
    ) -> Any:
        """Run `module:name` in the child. `tool` names it in messages; `memory` is in bytes."""
        module, name = function.split(":")
        try:
            self._connection.send((module, name, arguments, deadline.remaining))
            while not self._connection.poll(_POLL_SECONDS):
                if self._process.poll() is not None and not self._connection.poll():
                    raise EOFError
                if deadline.passed or self._stop.is_set():
                    raise OutOfTimeError(f"{tool} gave no answer in the time allowed.")
                if self._resident_bytes() > memory:
                    raise OutOfMemoryError(f"{tool} needs more than the limit of {memory / 2**30:.3g} GiB.")
            failed, answer = self._connection.recv()
        except (EOFError, OSError):
            cause = self._cause_of_death()
            self.close()
            raise EngineError(f"{tool} crashed ({cause}).") from None
        except BaseException:
            self._polls = 0
            self._resident_bytes()  # Finds the programs that it has started since the last survey.
            self.close()
            raise
        if failed and isinstance(answer, BridgeError):
            raise answer
        if failed:
            self.close()  # Storm has been seen to throw from corrupted memory.
            raise EngineError(f"{tool} crashed ({answer.rstrip('.')}).")
        return answer

    def close(self) -> None:
        """Ends the child's whole group, which outlives a child that the system has killed for memory."""
        import psutil

        if not self.closed:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            for member in self._family[1:]:  # One that has a child of its own puts that in another group.
                with contextlib.suppress(psutil.Error):
                    member.kill()
            self._process.wait()
        self._connection.close()
        self._directory.cleanup()

    def _resident_bytes(self) -> int:
        import psutil

        with contextlib.suppress(psutil.Error):
            if self._polls % _POLLS_PER_SURVEY == 0:
                process = psutil.Process(self._process.pid)
                self._family = [process, *process.children(recursive=True)]
            self._polls += 1
            total = sum(member.memory_info().rss for member in self._family)
            self.peak_bytes = max(self.peak_bytes, total)
            return int(total)
        self._polls = 0
        return 0

    def _cause_of_death(self) -> str:
        code = self._process.wait()
        if code < 0:
            return (signal.strsignal(-code) or f"signal {-code}").lower()
        last_line = self._log.read_text(errors="replace").strip().rpartition("\n")[2]
        return f"exit code {code}: {last_line[:300]}"


class _Scope(threading.local):
    depth = 0
    child: Child | None = None


_scope = _Scope()


@contextlib.contextmanager
def shared_child(*preload: str) -> Iterator[None]:
    """Let the calls in this block share one child process, which ends with the outermost block."""
    _scope.depth += 1
    try:
        for module in preload:
            _current_child().preload(module)
        yield
    finally:
        _scope.depth -= 1
        if _scope.depth == 0 and _scope.child is not None:
            _scope.child.close()
            _scope.child = None


def _current_child() -> Child:
    if _scope.child is None or _scope.child.closed:
        _scope.child = Child()
    return _scope.child


def call(
    function: str,
    *arguments: object,
    tool: str,
    deadline: Deadline,
    memory: float = 8 << 30,
) -> Any:
    with shared_child():
        return _current_child().call(function, *arguments, tool=tool, deadline=deadline, memory=memory)


def last_logged_error() -> str:
    """In the child: the last complaint that C++ code wrote to its standard output."""
    lines = Path(os.environ["TMPDIR"], "output.log").read_text(errors="replace").splitlines()
    return next((line for line in reversed(lines) if line.startswith("ERROR")), "")


def serve(descriptor: int, parent: int) -> None:
    """The child's main loop."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    sys.set_int_max_str_digits(0)  # Exact values can be long.
    connection = Connection(descriptor)
    while os.getppid() == parent:
        try:
            module, name, arguments, seconds = connection.recv()
        except EOFError:
            return
        if name is None:
            with contextlib.suppress(Exception):  # The call that needs the module reports it.
                importlib.import_module(module)
            continue
        signal.alarm(int(min(seconds, 1e9)) + 10)  # Ends an orphan where there is no death signal.
        try:
            reply = (False, getattr(importlib.import_module(module), name)(*arguments))
        except BridgeError as error:
            reply = (True, error)
        except Exception as error:
            reply = (True, " ".join(str(error).split()) or type(error).__name__)
        signal.alarm(0)
        connection.send(reply)
