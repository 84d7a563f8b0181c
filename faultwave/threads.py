"""Limiting the threads of the linear algebra library."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)


def few_threads() -> AbstractContextManager[Any]:
    """Run BLAS on one thread. On small matrices, more threads cost more time than they save."""
    return _controller().limit(limits=1, user_api="blas")
