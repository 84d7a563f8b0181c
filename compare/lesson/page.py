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
        A case with at least one fault or open.
    path : str or path
        The .html file to write.

    Returns
    -------
    pathlib.Path
        The file that was written.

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
    lesson = LessonCase(case)
    data = {
        "case": sections.facts(lesson),
        "split": sections.natural_response(lesson),
        "wave": sections.point_on_wave(lesson),
        "dft": sections.relay_filters(lesson),
        "sequences": sections.sequences(lesson),
        "clearing": sections.clearing(lesson),
        "machine": sections.machine(lesson),
        "lattice": lattice(lesson),
        "saturation": saturation(lesson),
    }
    page = templates().get_template("lesson.html").render(data=data, plotly=get_plotlyjs())
    write_files({path: page})
    return path
