"""Keeps the time limit and Ctrl-C during a library call that cannot check them, such as a factorisation."""

from collections.abc import Callable
from concurrent.futures import Future, wait
from threading import Thread
from typing import Any, TypeVar

from globopt.runtime import current

Answer = TypeVar("Answer")

_QUICK_ENTRIES = 20_000  # A matrix with fewer entries is factorised before anybody would notice.
_POLL_SECONDS = 0.05


def patiently(entries: int, function: Callable[..., Answer], *arguments: Any) -> Answer:
    """Return function(*arguments). For a matrix of many `entries` it runs in a thread, which a stop leaves behind."""
    run = current()
    run.check()
    if entries < _QUICK_ENTRIES:
        return function(*arguments)
    answer: Future[Answer] = Future()

    def work() -> None:
        try:
            answer.set_result(function(*arguments))
        except BaseException as error:
            answer.set_exception(error)

    Thread(target=work, daemon=True).start()
    while not wait([answer], _POLL_SECONDS).done:
        run.check()
    return answer.result()
