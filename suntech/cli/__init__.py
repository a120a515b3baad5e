"""The `suntech` command. Each subcommand only passes its options to library calls."""

import argparse
import contextlib
import io
import sys
import tempfile
import warnings
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import suntech as st
from suntech.cli import hole_options
from suntech.errors import ConfirmationError, DataError, Message, Remedy, SuntechError

_PACKAGES = ("leapfrog", "micromine", "datamine", "dxf")
_CHECK_STATUS = {"ok": 0, "problem": 1, "not checked": 3, "accepted": 4}  # 2 is argparse's


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand and return its exit status. An error is printed, and gives status 1."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # on Windows, redirected output is not UTF-8
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = _parser()
    options, rest = parser.parse_known_args(argv)
    if rest and options.run is not _lab:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    options.rest = rest

    def say(kind: str, message: object) -> None:
        print(f"suntech: {kind}: {_with_flags(message, options)}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say("warning", message)
        try:
            return int(options.run(options) or 0)
        except (SuntechError, OSError) as error:
            say("error", error)
            return 1
        except KeyboardInterrupt:
            return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="suntech", description="BoreCam and CoreCam probe tools.")
    parser.add_argument("--version", action="version", version=f"suntech {st.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: Any, summary: str, **more: Any) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary, **more)
        sub.set_defaults(run=run)
        return sub

    lab = command(
        "lab",
        _lab,
        "Copy the notebooks into a folder, and open JupyterLab there.",
        epilog="Other options go to JupyterLab, such as --no-browser or --port=8890.",
        allow_abbrev=False,
    )
    lab.add_argument("folder", nargs="?", default="suntech-work", type=Path)
    lab.add_argument("--demo", action="store_true", help="make the notebooks use simulated probes")

    scan = command("scan", _scan, "List nearby Bluetooth LE devices.")
    scan.add_argument("--seconds", type=float, help="how many seconds to listen (default 4)")
    scan.add_argument("--demo", action="store_true", help="list simulated probes instead")

    check = command(
        "check-probe",
        _check_probe,
        "Check that a probe behaves as the maker's documents say. Its memory is not changed.",
        epilog="Exit status: 0 if the probe is as documented, 1 for a problem or an error, 3 if "
        "some checks were not made, 4 if it differs only in ways that suntech can handle.",
    )
    check.add_argument(
        "probe", metavar="ADDRESS", help="the probe's address or name, from suntech scan"
    )
    check.add_argument("-o", "--output", required=True, type=Path, metavar="CHECK.zip")
    check.add_argument(
        "--test-survey",
        action="store_true",
        help="also log a few shots, which erases the probe's log",
    )
    check.add_argument("--demo", action="store_true", help="check a simulated probe")

    fit = command("calibrate", _calibrate, "Fit a calibration to CalibrationData files.")
    fit.add_argument("files", nargs="+", type=Path, metavar="DATA.csv")
    fit.add_argument("-o", "--output", required=True, type=Path, metavar="OUT.xml")
    fit.add_argument("--field", type=float, help="the local magnetic field, in µT")
    fit.add_argument(
        "--field-dip", type=float, help="the field's angle below horizontal, in degrees"
    )
    fit.add_argument("--method", choices=["auto", "rig", "free"], default="auto")
    fit.add_argument(
        "--terms", default="auto", help="the set of terms to fit, such as cubic-diagonal"
    )
    fit.add_argument(
        "--memory-format", type=int, choices=(1, 2), default=2, help="use 1 for older apps"
    )
    fit.add_argument("--probe-id", help="the probe's address, which is saved in the calibration")
    _reading_options(fit)

    report = command("report", _report, "Write an HTML report of holes.")
    report.add_argument("-o", "--output", type=Path, help="default: beside the first input")
    report.add_argument(
        "--holes",
        nargs="+",
        metavar="NAME",
        help="the holes that get plots and tables (default: all, or none if there are over 20)",
    )
    hole_options.add_options(report)
    _reading_options(report)

    export = command("export", _export, "Write holes for a mine-planning package, or as a DXF.")
    export.add_argument("-p", "--package", required=True, type=str.lower, choices=_PACKAGES)
    export.add_argument(
        "-o",
        "--output",
        required=True,
        type=Path,
        help="the output folder (for dxf, you can also give a .dxf file)",
    )
    export.add_argument(
        "--output-units", choices=hole_options.UNITS, help="default: the map grid's unit, or m"
    )
    hole_options.add_options(export)
    _reading_options(export)
    return parser


def _reading_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("for files that could be read in two ways")
    group.add_argument("--encoding", help="the code page of a text file, such as cp1252")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="a point or a comma")
    group.add_argument(
        "--day-first", action=argparse.BooleanOptionalAction, help="read 03/04 as 3 April"
    )


def _reading(options: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(options, name) for name in ("encoding", "decimal", "day_first")}


def _lab(options: argparse.Namespace) -> int:
    from suntech.lab.launch import run_lab

    return run_lab(options.folder, options.demo, options.rest)


def _scan(options: argparse.Namespace) -> None:
    from suntech.probe.radio import Radio

    radio = Radio(st.simulator.Simulation().backend() if options.demo else None)
    try:
        devices = radio.loop.run(radio.scan(options.seconds))
    finally:
        radio.loop.close()
    for address, name, rssi, _ in devices.itertuples(index=False):
        shown = "".join(char if char.isprintable() else "?" for char in name)
        print(f"{address}  {rssi:4.0f} dBm  {shown}")
    if devices.empty:
        print("No devices are in range. A probe that is connected to a handheld is not listed.")


def _check_probe(options: argparse.Namespace) -> int:
    with contextlib.ExitStack() as held:
        # If the current folder is a workspace, respect its locks and surveys. Otherwise use a
        # temporary folder, so that no workspace is made here.
        here = Path(".suntech").is_dir() or any(Path().glob("SurveyState*"))
        folder = "." if here else held.enter_context(tempfile.TemporaryDirectory())
        workspace = held.enter_context(st.Workspace(folder, demo=options.demo))
        check = partial(workspace.check_probe, options.probe, options.output)
        print("Keep the probe still, and away from steel, until the check ends.", flush=True)
        try:
            result = check(test_survey=options.test_survey)
        except ConfirmationError as error:
            print(f"{error.reason} Type yes to go ahead: ", end="", flush=True)
            if sys.stdin.readline().strip().lower() != "yes":
                raise DataError("Nothing was checked, and the probe's log is kept.") from None
            result = check(test_survey=True, confirm=True)
    print(result)
    return _CHECK_STATUS[result.outcome]


def _calibrate(options: argparse.Namespace) -> None:
    _spare_inputs(options.output, options.files)
    fit = st.calibration.calibrate(
        st.read_calibration_data(options.files, **_reading(options)),
        options.field,
        options.field_dip,
        method=options.method,
        terms=options.terms,
        memory_format=options.memory_format,
        probe_id=options.probe_id,
        timestamp=datetime.now(UTC).replace(microsecond=0),
    )
    st.write_calibration(fit.calibration, options.output)
    print(f"{_with_flags(fit.summary(), options)}\nWrote {options.output}")


def _report(options: argparse.Namespace) -> None:
    from suntech.workspace.surveying.opening import present_name

    inputs = hole_options.inputs(options)
    first = inputs[0]
    beside = first / "HoleReport" if first.is_dir() else first.with_name(present_name(first))
    output = options.output or beside.with_suffix(".html")
    _spare_inputs(output, inputs)
    given = hole_options.read(options, _reading(options))
    st.reports.write_hole_report(path=output, holes=options.holes, **given)
    print(f"Wrote {output}")


def _export(options: argparse.Namespace) -> None:
    from suntech.files.holes.export import exported_rows

    output, package = options.output, options.package
    outputs = [output / f"{package}-{name}.csv" for name in ("collar", "survey")]
    if package == "dxf":
        outputs = [output if output.suffix.lower() == ".dxf" else output / "holes.dxf"]
    for each in outputs:
        _spare_inputs(each, hole_options.inputs(options))
    path = st.hole.check_holes(**hole_options.read(options, _reading(options), strict=True)).path
    if path.empty:
        raise DataError("There is no hole to export.")
    units = options.output_units or path.attrs.get("grid_units") or "m"
    units = hole_options.grid_foot(units, options.crs)
    if package == "dxf":
        st.files.write_dxf(path, outputs[0], units=units)
    else:
        st.files.write_holes(path, output, package=package, units=units)
    rows = exported_rows(path)
    counts = ", ".join(f"{n:,} {verdict}" for verdict, n in rows["verdict"].value_counts().items())
    print(f"Holes written: {rows['hole'].nunique():,}.")
    print(f"Stations: {counts}. `suntech report` lists the checks that were made.")
    print(*(f"Wrote {each}" for each in outputs), sep="\n")


def _spare_inputs(output: Path, inputs: Sequence[Path]) -> None:
    if output.resolve() in [path.resolve() for path in inputs]:
        raise DataError(f"{output} is one of the input files. Give -o another name.")


def _with_flags(message: object, options: argparse.Namespace) -> str:
    """Return the message as text, with its advice reworded for the command line.

    For example, advice to pass the Python argument `day_first=True` becomes "pass --day-first".
    """

    def words(remedy: Remedy) -> str:
        if "collars" in options and (said := hole_options.REMEDIES.get(remedy.argument)):
            return said
        if remedy.argument not in options:
            return ""
        flag, value = remedy.argument.replace("_", "-"), remedy.value
        if value is None or isinstance(value, bool):
            return f"pass --{'no-' * (value is False)}{flag}"
        return f"pass --{flag} {value}"

    return Message(message).worded(words)
