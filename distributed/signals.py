"""Handles Ctrl-C and SIGTERM around code that takes them badly: Ray, the compiler, and writing results."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_RETRY_SECONDS = 0.05  # before a swallowed interrupt is raised again, by when the callback has returned


@contextmanager
def _diverted(divert: Callable[[int, Callable[[], object]], None]) -> Iterator[None]:
    """Send signals to `divert(number, usual handling)`. Those that Python does not handle are left alone."""
    is_main = threading.current_thread() is threading.main_thread()
    usual: dict[int, Any] = {n: signal.getsignal(n) for n in _SIGNALS if is_main}
    usual = {number: handler for number, handler in usual.items() if callable(handler)}

    def receive(number: int, frame: Any) -> None:
        divert(number, lambda: usual[number](number, frame))

    for number in usual:
        signal.signal(number, receive)
    try:
        yield
    finally:
        for number, handler in usual.items():
            if signal.getsignal(number) is receive:  # a handler may have installed its successor
                signal.signal(number, handler)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold signals back until the block has ended."""
    held: list[Callable[[], object]] = []
    try:
        with _diverted(lambda _, handle: held.append(handle)):
            yield
    finally:
        if held:
            held[0]()


@contextmanager
def reliable_interrupts() -> Iterator[None]:
    """An interrupt leaves this block as KeyboardInterrupt, whatever it lands in.

    Numba turns one that arrives during a kernel call into SystemError, and LLVM's callbacks swallow it.
    """
    arrived: list[int] = []
    retries: list[threading.Timer] = []
    report = sys.unraisablehook

    def note(number: int, handle: Callable[[], object]) -> None:
        try:
            handle()
        except KeyboardInterrupt:
            arrived.append(number)
            raise

    def raise_again_soon(swallowed: Any) -> None:
        if arrived and isinstance(swallowed.exc_value, KeyboardInterrupt):
            retries.append(threading.Timer(_RETRY_SECONDS, _interrupt_main_thread))
            retries[-1].start()
        else:
            report(swallowed)

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    with _diverted(note):
        try:
            sys.unraisablehook = raise_again_soon
            yield
        except Exception:
            if not arrived:
                raise
        finally:
            sys.unraisablehook = report
            for retry in retries:
                retry.cancel()
    if arrived:
        raise KeyboardInterrupt


@contextmanager
def guarded_group() -> Iterator[type[subprocess.Popen[bytes]]]:
    """Yields a Popen whose processes, and theirs, die when this block or this process ends, however it does.

    They are deaf to SIGTERM, which a service manager sends to all at once: the driver needs them to stop.
    """
    waiting_for_our_end = ["/bin/sh", "-c", "trap '' INT TERM HUP; read line; kill -s KILL 0"]
    guard = subprocess.Popen(waiting_for_our_end, stdin=subprocess.PIPE, process_group=0)

    def kill_all() -> None:
        with suppress(ProcessLookupError, PermissionError):  # they have gone already
            os.killpg(guard.pid, signal.SIGKILL)

    class Member(subprocess.Popen[bytes]):
        """A process in the guard's group. Terminating one kills them all."""

        def __init__(self, *arguments: Any, **options: Any) -> None:
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])  # inherited
            try:
                options["process_group"] = guard.pid
                super().__init__(*arguments, **options)
            finally:
                signal.pthread_sigmask(signal.SIG_SETMASK, mask)

        def terminate(self) -> None:
            kill_all()

    with guard:
        try:
            yield Member
        finally:
            kill_all()


def _interrupt_main_thread() -> None:
    """Raise KeyboardInterrupt there without a signal, since the command line ignores all but the first."""
    main = ctypes.c_ulong(threading.main_thread().ident or 0)
    ctypes.pythonapi.PyThreadState_SetAsyncExc(main, ctypes.py_object(KeyboardInterrupt))
