"""The verdict: phasors judged against waveforms and against the user's own numbers."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from compare.analysis import Analysis, analyze
    from compare.breaker.result import Duty, duty
    from compare.judge.sweep_rows import verify
    from compare.lesson import write_lesson
    from compare.level_check import LevelCheck, check_levels
    from compare.replaying.result import Replay, replay
    from compare.validation import Validation, validate
    from compare.view import write_view

__all__ = [
    "Analysis",
    "Duty",
    "LevelCheck",
    "Replay",
    "Validation",
    "analyze",
    "check_levels",
    "duty",
    "replay",
    "validate",
    "verify",
    "write_lesson",
    "write_view",
]

# The command line lives in this package, and `faultwave solve` must not wait for the simulator to load.
_HOMES = {
    "validation": ("Validation", "validate"),
    "analysis": ("Analysis", "analyze"),
    "level_check": ("LevelCheck", "check_levels"),
    "replaying.result": ("Replay", "replay"),
    "breaker.result": ("Duty", "duty"),
    "judge.sweep_rows": ("verify",),
    "lesson": ("write_lesson",),
    "view": ("write_view",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"compare.{module}"), name)
        raise AttributeError(f"module 'compare' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
