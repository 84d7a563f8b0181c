"""An interactive lesson on one case: why the phasor answer is right, and when it is not yet right."""

from __future__ import annotations

from pathlib import Path

from compare.lesson import sections
from compare.lesson.lattice import lattice
from compare.lesson.saturation import saturation
from compare.lesson.study_case import LessonCase
from compare.report.writers.html import templates
from faultwave import Case, FaultwaveError
from faultwave.arguments import as_path, checked
from faultwave.text.files import PathLike, write_files


@checked
def write_lesson(case: Case, path: PathLike) -> Path:
    """Write the lesson on a case's first events, as one HTML page that needs no server and no network.

    Parameters
    ----------
    case : faultwave.Case
        One with at least one fault or open.
    path : str or path
        The .html file to write.

    Returns
    -------
    pathlib.Path
        That file.

    Examples
    --------
    >>> import compare, faultwave
    >>> compare.write_lesson(faultwave.load_case("glover-7-1"), "lesson.html").name
    'lesson.html'
    """
    from plotly.offline import get_plotlyjs

    path = as_path("path", path)
    if path.suffix.lower() not in (".html", ".htm"):
        raise FaultwaveError(f"{path}: the lesson is an HTML page. Name a .html file.")
    subject = LessonCase(case)
    data = {
        "case": sections.facts(subject),
        "split": sections.split(subject),
        "wave": sections.point_on_wave(subject),
        "dft": sections.windows(subject),
        "sequences": sections.sequences(subject),
        "clearing": sections.clearing(subject),
        "machine": sections.machine(subject),
        "lattice": lattice(subject),
        "saturation": saturation(subject),
    }
    page = templates().get_template("lesson.html").render(data=data, plotly=get_plotlyjs())
    write_files({path: page})
    return path
