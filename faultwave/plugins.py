"""Importing every module of a package, so that a new element's file takes effect without an entry in a list."""

from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType


def modules_in(package: str) -> list[ModuleType]:
    """Import and return the modules that lie directly in a package. Its subpackages are left out."""
    found = iter_modules(import_module(package).__path__)
    return [import_module(f"{package}.{module.name}") for module in found if not module.ispkg]
