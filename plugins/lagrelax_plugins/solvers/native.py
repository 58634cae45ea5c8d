"""One call of MathOpt's compiled solver, in this process or in a child.

SCIP can take long to stop on a large model, and only a process can be ended at any moment. The
child runs this file by its path, so the file imports nothing of lagrelax.
"""

import ctypes
import os
import pickle
import re
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import IO, Any, NamedTuple

_SOLVER_TYPES = {"glop": "GLOP", "scip": "GSCIP", "highs": "HIGHS"}
_SECONDS_TO_STOP = 0.5
_ABSEIL, _FATAL = "_ZN4absl12lts_20250814", 3
# A line of SCIP's progress table ends with its bound, its solution, the gap and the share done.
_BOUND_IN_LOG = re.compile(r"^.{0,12}\|.*\|\s*(-?\d\.\d{6})e([-+]\d+)\s*\|[^|]*\|[^|]*\|[^|]*$")


class Request(NamedTuple):
    model: Any
    engine: str
    parameters: Any
    streams: bool
    """Whether SCIP reports solutions and bounds as it finds them."""


Listener = Callable[[str, Any], object]
"""Gets "point" with a sparse vector, or "bound" with a number."""


class Call:
    def __init__(self, request: Request, listener: Listener) -> None:
        from ortools.util.python.pybind_solve_interrupter import PySolveInterrupter

        self._request, self._listener = request, listener
        self._interrupter = PySolveInterrupter()

    def cancel(self) -> None:
        self._interrupter.interrupt()

    def solve(self) -> Any:
        from ortools.math_opt import callback_pb2, model_parameters_pb2, parameters_pb2
        from ortools.math_opt.core.python import solver

        model, engine, parameters, streams = self._request
        _quieten_scip()
        events = callback_pb2.CallbackRegistrationProto()
        if streams:
            events.request_registration.append(callback_pb2.CALLBACK_EVENT_MIP_SOLUTION)

        def on_solution(data: Any) -> Any:
            self._listener("point", data.primal_solution_vector)
            return callback_pb2.CallbackResultProto()

        with _log_silenced() if streams else nullcontext():
            return solver.solve(
                model,
                getattr(parameters_pb2, f"SOLVER_TYPE_{_SOLVER_TYPES[engine]}"),
                parameters_pb2.SolverInitializerProto(),
                parameters,
                model_parameters_pb2.ModelSolveParametersProto(),
                self._on_log if streams else None,
                events,
                on_solution if streams else None,
                self._interrupter,
            )

    def _on_log(self, lines: Sequence[str]) -> None:
        for line in lines:
            if found := _BOUND_IN_LOG.match(line):
                # The last digit was rounded.
                self._listener("bound", (float(found[1]) - 1e-6) * 10.0 ** int(found[2]))


class CallInChild:
    """Closing the child's input tells it to stop. So it also ends when this process is killed."""

    def __init__(self, request: Request, listener: Listener) -> None:
        self._listener, self._cancelled = listener, threading.Event()
        self._request = request
        self._child = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            # A terminal's Ctrl-C is for the run to handle.
            start_new_session=True,
        )

    def cancel(self) -> None:
        self._cancelled.set()

    def solve(self) -> Any:
        child = self._child
        assert child.stdout is not None
        feeder = threading.Thread(target=self._feed, name="lagrelax solver input")
        feeder.start()
        try:
            while (message := pickle.load(child.stdout))[0] not in ("result", "error"):
                self._listener(*message)
        finally:
            child.kill()
            self.cancel()
            feeder.join()
            child.stdout.close()
            child.wait()
        if message[0] == "error":
            raise RuntimeError(message[1])
        return message[1]

    def _feed(self) -> None:
        assert self._child.stdin is not None
        with suppress(OSError), self._child.stdin as pipe:
            pickle.dump(tuple(self._request), pipe)
            pipe.flush()
            self._cancelled.wait()
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(_SECONDS_TO_STOP)
        self._child.kill()


@cache
def _quieten_scip() -> None:
    """With an interrupter, SCIP prints two harmless errors for each solve. Real ones raise."""
    for library in _libraries("*scip*"):
        with suppress(AttributeError):
            library.SCIPmessageSetErrorPrinting(None, None)


@contextmanager
def _log_silenced() -> Iterator[None]:
    """While SCIP's log is being read, OR-Tools reports each stray empty line of it as an error."""
    set_level, usual = _log_switch()
    set_level(_FATAL)
    try:
        yield
    finally:
        set_level(usual)


@cache
def _log_switch() -> tuple[Callable[[int], object], int]:
    for library in _libraries("*absl_log_globals*"):
        with suppress(AttributeError):
            setter = library[f"{_ABSEIL}14SetMinLogLevelENS0_18LogSeverityAtLeastE"]
            return setter, library[f"{_ABSEIL}11MinLogLevelEv"]()
    return int, 0


def _libraries(pattern: str) -> Iterator[ctypes.CDLL]:
    import ortools

    for path in Path(ortools.__file__).parent.glob(f".libs/{pattern}"):
        with suppress(OSError):
            yield ctypes.CDLL(str(path))


def _serve(requests: IO[bytes], answers: IO[bytes]) -> None:
    def send(kind: str, value: Any) -> None:
        pickle.dump((kind, value), answers)
        answers.flush()

    def stop_at_end_of_input() -> None:
        requests.read()
        call.cancel()
        time.sleep(_SECONDS_TO_STOP)
        os._exit(1)

    call = Call(Request(*pickle.load(requests)), send)
    threading.Thread(target=stop_at_end_of_input, daemon=True).start()
    try:
        send("result", call.solve())
    except Exception as error:
        send("error", str(error))
    os._exit(0)


if __name__ == "__main__":
    # What a solver prints must not land among the answers.
    private_output = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    _serve(sys.stdin.buffer, private_output)
