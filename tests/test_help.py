"""Shift+Tab helps: every public name has a full numpydoc docstring, and its examples run."""

import contextlib
import dataclasses
import doctest
import inspect
import pkgutil
import re
from collections import defaultdict
from enum import Enum
from functools import cache, cached_property

import pytest
from numpydoc.docscrape import get_doc_object
from numpydoc.validate import validate

import suntech as st
from tests.released.api import record
from tests.test_docs import LOOSELY, simulated_and_quick

# Sections, parameters and results. The rest of numpydoc's checks are about punctuation and layout.
CHECKS = {"GL06", "GL07", "GL08", "SS01", "RT01", "RT03", "YD01"}
CHECKS |= {"PR01", "PR02", "PR03", "PR04", "PR07", "PR10"}
PACKAGES = sorted(each.name for each in pkgutil.iter_modules(st.__path__))
EVERYDAY = """
    Workspace Workspace.connect Workspace.start_survey Workspace.start_calibration
    Workspace.probe_register Site compare_calibrations decode_memory decode_shots desurvey
    find_axes fit_free fit_rig orient read_calibration read_calibration_data read_sensor_data
    read_survey_report write_calibration write_survey_report workspace.open_survey
    workspace.Probe.record workspace.Survey.take_measurement workspace.Survey.withdraw
    calibration.verify diagnostics.health_check files.read_collars files.read_survey_table
    files.write_holes hole.check_holes hole.position_uncertainty hole.project hole.to_north
    reports.write_hole_report
""".split()  # noqa: SIM905


@cache
def public():
    """The public functions, classes, methods and properties, by the package that defines them."""
    found = defaultdict(dict)
    for path, _ in record():
        thing = pkgutil.resolve_name(path.rpartition(".")[0]) if "." in path.split(":")[1] else None
        name = re.split("[.:]", path)[-1]
        thing = inspect.getattr_static(thing, name, None) if thing else pkgutil.resolve_name(path)
        is_property = isinstance(thing, property | cached_property)
        for wrapped in ("fget", "func", "__func__"):
            thing = getattr(thing, wrapped, thing)
        ours = getattr(thing, "__module__", "").startswith("suntech.")
        if ours and (inspect.isroutine(thing) or inspect.isclass(thing)):
            found[thing.__module__.split(".")[1]][thing] = is_property
    return found


def faults(thing, is_property):
    if is_property or (inspect.isclass(thing) and issubclass(thing, Enum | Exception)):
        return [] if inspect.getdoc(thing) else ["It has no docstring."]
    doc = get_doc_object(thing, config={"show_class_members": False})
    found = [(code, text) for code, text in validate(doc)["errors"] if code in CHECKS]
    if inspect.isclass(thing) and doc["Attributes"] and not doc["Parameters"]:
        # Users are given such an object, and never make one. Its fields must still be described.
        named = {name for each in doc["Attributes"] for name in each.name.split(", ")}
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        found = [each for each in found if each[0] != "PR01"]
        found += [("", f"{f.name} is missing.") for f in fields if f.name.lstrip("_") == f.name
                  and f.name not in named]  # fmt: skip
    elif thing.__doc__:
        signature = inspect.signature(thing).parameters
        for each in doc["Parameters"]:
            names = [name for name in each.name.split(", ") if name in signature]
            optional = any(signature[name].default is not inspect.Parameter.empty for name in names)
            if optional and not re.search("default|optional", each.type):
                found.append(("", f"{each.name} does not give its default."))
    raises = inspect.isroutine(thing) and re.search(r"\braise \w", inspect.getsource(thing))
    return [text for _, text in found] + ["It lacks Raises."] * bool(raises and not doc["Raises"])


# numpydoc looks at every attribute of a panel, and ipywidgets has deprecated some.
@pytest.mark.filterwarnings("ignore:Widget.*is deprecated:DeprecationWarning")
@pytest.mark.parametrize("package", PACKAGES)
def test_every_public_name_has_a_numpydoc_docstring(package):
    found = [
        f"{thing.__module__}.{thing.__qualname__}: {fault}"
        for thing, is_property in public()[package].items()
        for fault in faults(thing, is_property)
    ]
    assert not found, "\n".join(found)


def test_a_docstring_with_no_sections_is_refused():
    def turn(angle, by=1):
        """Turn an angle."""
        if by < 0:
            raise ValueError
        return angle + by

    assert len(faults(turn, False)) == 3  # Parameters, Returns and Raises


@pytest.mark.filterwarnings("ignore::suntech.SuntechWarning")
@pytest.mark.parametrize("package", PACKAGES)
def test_the_examples_run(package, tmp_path):
    runner, report = doctest.DocTestRunner(optionflags=LOOSELY), []
    for number, thing in enumerate(public()[package]):
        if ">>>" in (text := thing.__doc__ or ""):
            test = doctest.DocTestParser().get_doctest(text, {}, thing.__qualname__, None, None)
            (folder := tmp_path / str(number)).mkdir()
            with contextlib.chdir(folder), simulated_and_quick():
                runner.run(test, out=report.append)
    assert not runner.failures, "".join(report)


def test_the_everyday_calls_have_an_example():
    lacking = [n for n in EVERYDAY if ">>>" not in pkgutil.resolve_name(f"suntech:{n}").__doc__]
    assert not lacking
