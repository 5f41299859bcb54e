"""What makes a function an executable: parsing, the manual, exit codes and pipe manners."""

from __future__ import annotations

import contextlib
import logging
import os
import signal
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

from crs_tools.cli import arguments
from crs_tools.cli.call import Call
from crs_tools.cli.manual import manual
from crs_tools.errors import DataError, UsageError, log
from crs_tools.jobs.groups import General, Output
from crs_tools.jobs.values import Spec, specs
from crs_tools.version import VERSION

GEOMETRY_WORDS = "sx sy gx gy scalco counit cdp offset trid delrt ns dt"
SECTION_WORDS = "tracl cdp sx sy gx gy scalco counit offset trid delrt ns dt"
TAG_WORDS = f"{SECTION_WORDS}, and the tags ep fldr tracf nvs nhs cdpt gdel sdel swdep gwdep"


class _Stopped(BaseException):
    """A signal, raised so that clean-ups run."""


@dataclass(frozen=True)
class Tool:
    name: str
    summary: str
    usage: str
    about: str
    groups: Sequence[type]
    reads: str
    sets: str
    example: str
    run: Callable[[Call], None] | None = None
    steps: Sequence[Tool] = ()
    works_bare: bool = False  # needs no input
    may_print: bool = False  # checks its own output, since that may be text

    @property
    def scope(self) -> str:
        """Its prefix in a par file."""
        return self.name.removeprefix("crs-").split()[-1]

    @property
    def specs(self) -> dict[str, Spec]:
        return {name: spec for group in (*self.groups, General) for name, spec in specs(group).items()}

    @property
    def members(self) -> Sequence[Tool]:
        return self.steps or [self]

    def __call__(self) -> NoReturn:
        """The console script. It leaves without Python's tear-down, which would wait for running kernels."""

        def stop(number: int, _: Any) -> None:
            raise _Stopped(number)

        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, stop)
        try:
            status = self.main(sys.argv[1:])
            sys.stderr.flush()
        except _Stopped as stopped:
            signal.signal(stopped.args[0], signal.SIG_DFL)
            os.kill(os.getpid(), stopped.args[0])
            status = 128 + stopped.args[0]
        os._exit(status)

    def main(self, argv: list[str]) -> int:
        handler = logging.StreamHandler()
        handler.setFormatter(_Prefixed(self.name))
        log.addHandler(handler)
        log.setLevel(logging.WARNING)
        try:
            self._dispatch(argv)
            sys.stdout.flush()
        except BrokenPipeError:
            pass  # the reader has all that it wants
        except (UsageError, DataError) as error:
            log.error("%s", error)
            return 2 if isinstance(error, UsageError) else 1
        except OSError as error:
            place = error.filename or "the output, or a temporary file (TMPDIR chooses their folder)"
            log.error("%s: %s", place, error.strerror or error)
            return 1
        except MemoryError:
            log.error("out of memory; lower threads=, aperture= or the number of offsets")
            return 1
        except Exception as error:
            if log.isEnabledFor(logging.INFO):
                raise
            log.error("a bug in crs-tools: %s: %.200s; verbose=1 shows where", type(error).__name__, error)
            return 1
        finally:
            log.removeHandler(handler)
        return 0

    def _dispatch(self, argv: list[str]) -> None:
        for step in self.steps:
            if step.scope in argv:
                at = argv.index(step.scope)
                return step._dispatch(argv[:at] + argv[at + 1 :])
        if "--version" in argv:
            return print(f"{self.name.split()[0]} (crs-tools) {VERSION}")
        idle = os.isatty(1) if self.works_bare else os.isatty(0)
        if "--help" in argv or "-h" in argv or (not argv and idle):
            return print(manual(self))
        if self.run is None:
            raise UsageError(f"name a step: {' '.join(step.scope for step in self.steps)}")
        with contextlib.ExitStack() as stack:
            call = Call(self.name, *arguments.split(argv, self.specs, self.scope), stack)
            for group in self.groups:
                call.options(group)
            if call.options(General).verbose:
                log.setLevel(logging.INFO)
            if Output in self.groups and not self.may_print:
                call.check_output()
            return self.run(call)


class _Prefixed(logging.Formatter):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.name = name

    def format(self, record: logging.LogRecord) -> str:
        return f"{self.name}: {'warning: ' if record.levelno == logging.WARNING else ''}{record.getMessage()}"
