"""Ctrl-C ends every command within two seconds, whatever it is doing, and without a traceback.

A command sees one `KeyboardInterrupt`, and writes its results inside `finishing`. Python cannot
raise that inside a kernel or the compiler, and some libraries swallow it. So a command that is
still running a moment later is ended by a second thread, which first says its `last_words`.
"""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

EXIT_STATUS = 130

_PATIENCE_SECONDS = 1.2
_LAST_WORDS_SECONDS = 0.5
_FINISHING_SECONDS = 10

_pressed = threading.Event()
_finishing = threading.RLock()
_last_words: list[Callable[[], object]] = []
_shields = 0


@contextmanager
def finishing() -> Iterator[None]:
    """Write results here: Ctrl-C does not break in, and waits some seconds for the end."""
    global _shields
    with _finishing:
        _shields += 1
        try:
            yield
        finally:
            _shields -= 1


@contextmanager
def last_words(say: Callable[[], object]) -> Iterator[None]:
    """If the command has to be ended inside this block, call `say` first, on another thread."""
    _last_words.append(say)
    try:
        yield
    finally:
        _last_words.remove(say)


def run_watched(command: Callable[[], Any]) -> Any:
    """Run the process's one command, which ends with `SystemExit`."""
    ignored = signal.getsignal(signal.SIGINT) is signal.SIG_IGN
    if ignored or threading.current_thread() is not threading.main_thread():
        return command()
    try:
        _watch()
        return command()
    except BaseException as error:
        signal.signal(signal.SIGINT, signal.SIG_DFL if not _pressed.is_set() else signal.SIG_IGN)
        if not _pressed.is_set():
            raise
        if isinstance(error, SystemExit) and isinstance(error.code, int | None):
            _leave(error.code or 0, [])
        _leave(EXIT_STATUS, [say_interrupted])


def was_pressed() -> bool:
    """Whether Ctrl-C has come."""
    return _pressed.is_set()


def has_caused(error: BaseException | None) -> bool:
    """Whether `error` is Ctrl-C, which a library has turned into another, as imports do."""
    while error and not isinstance(error, KeyboardInterrupt | ImportError):
        error = error.__cause__ or error.__context__
    return _pressed.is_set() and error is not None


def say_interrupted() -> None:
    """The least that a command says after Ctrl-C."""
    print("Interrupted.", file=sys.stderr)


def _watch() -> None:
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.detach(), warn_on_full_buffer=False)
    threading.Thread(target=_enforce, args=(reader,), name="neuralfec-ctrl-c", daemon=True).start()
    report, raised = sys.unraisablehook, False

    def handle(*_: object) -> None:
        nonlocal raised
        _pressed.set()
        if not raised and not _shields:
            raised = True
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, handle)
    sys.unraisablehook = lambda fault: None if _pressed.is_set() else report(fault)


def _enforce(signals: socket.socket) -> None:
    while signals.recv(1) != bytes([signal.SIGINT]):
        pass
    time.sleep(_PATIENCE_SECONDS)
    if not _finishing.acquire(blocking=False) and _finishing.acquire(timeout=_FINISHING_SECONDS):
        time.sleep(_LAST_WORDS_SECONDS)  # It has written its results, and is about to end.
    _leave(EXIT_STATUS, [say_interrupted, *reversed(_last_words)])


def _leave(status: int, words: list[Callable[[], object]]) -> NoReturn:
    """End the process without waiting for its threads, or for long for a reader of its output."""

    def say() -> None:
        for step in (*words, sys.stderr.flush, sys.stdout.flush):
            with suppress(Exception):
                step()

    speaker = threading.Thread(target=say, daemon=True)
    speaker.start()
    speaker.join(_LAST_WORDS_SECONDS)
    os._exit(status)
