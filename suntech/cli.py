"""The `suntech` command. Each subcommand is a thin shell over library calls."""

import argparse
import io
import sys
import warnings
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import suntech as st
from suntech.errors import DataError, Message, Remedy, SuntechError


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand, and return the exit status: 0, or 1 after an error in plain words."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # redirected on Windows, it is not UTF-8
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
    lab.add_argument("--demo", action="store_true", help="set the notebooks to simulated probes")

    scan = command("scan", _scan, "List nearby Bluetooth LE devices.")
    scan.add_argument("--seconds", type=float, help="how long to listen (default 4)")
    scan.add_argument("--demo", action="store_true", help="list the simulated ones")

    fit = command("calibrate", _calibrate, "Fit a calibration to CalibrationData files.")
    fit.add_argument("files", nargs="+", type=Path, metavar="DATA.csv")
    fit.add_argument("-o", "--output", required=True, type=Path, metavar="OUT.xml")
    fit.add_argument("--field", type=float, help="the local field, in µT")
    fit.add_argument("--field-dip", type=float, help="its angle below horizontal, in degrees")
    fit.add_argument("--method", choices=["auto", "rig", "free"], default="auto")
    fit.add_argument("--terms", default="auto", help="a term set, such as cubic-diagonal")
    fit.add_argument(
        "--memory-format", type=int, choices=(1, 2), default=2, help="1 for older apps to read it"
    )
    fit.add_argument("--probe-id", help="the probe's address, to guard against mix-ups")
    _reading_options(fit)

    report = command("report", _report, "Write an HTML hole report from SurveyReport files.")
    report.add_argument("files", nargs="+", type=Path, metavar="FILE", help="a report or a folder")
    report.add_argument("-o", "--output", type=Path, help="default: beside the first FILE")
    report.add_argument("--latitude", type=float, help="degrees, south negative")
    report.add_argument("--longitude", type=float, help="degrees, west negative")
    report.add_argument("--convergence", type=float, help="degrees from true north to grid north")
    report.add_argument("--north", choices=["magnetic", "true", "grid"])
    report.add_argument("--bridge", action="store_true", help="bridge disturbed azimuths")
    _reading_options(report)
    return parser


def _reading_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("for files that could be read in two ways")
    group.add_argument("--encoding", help="such as cp1252")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="a point or a comma")
    group.add_argument(
        "--day-first", action=argparse.BooleanOptionalAction, help="03/04 is 3 April"
    )


def _reading(options: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(options, name) for name in ("encoding", "decimal", "day_first")}


def _lab(options: argparse.Namespace) -> int:
    from suntech.lab import run_lab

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
        print("No devices are in range. A probe that is connected to a handheld does not show.")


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
    from suntech.files.holes import read_survey_reports
    from suntech.reports.hole import write_hole_report

    site = None
    if (options.latitude, options.longitude, options.convergence) != (None, None, None):
        if None in (options.latitude, options.longitude):
            raise DataError("A site needs both --latitude and --longitude.")
        site = st.Site(options.latitude, options.longitude, convergence=options.convergence or 0.0)
    first = options.files[0]
    output = options.output or (
        first / "HoleReport.html" if first.is_dir() else first.with_suffix(".html")
    )
    _spare_inputs(output, options.files)
    measurements = read_survey_reports(options.files, **_reading(options))
    write_hole_report(measurements, output, site=site, north=options.north, bridge=options.bridge)
    print(f"Wrote {output}")


def _spare_inputs(output: Path, inputs: Sequence[Path]) -> None:
    if output.resolve() in [path.resolve() for path in inputs]:
        raise DataError(f"{output} is one of the input files. Give -o another name.")


def _with_flags(message: object, options: argparse.Namespace) -> str:
    """The message, with each remedy that this subcommand has a flag for worded as that flag."""

    def words(remedy: Remedy) -> str:
        if remedy.argument not in options:
            return ""
        flag, value = remedy.argument.replace("_", "-"), remedy.value
        if value is None or isinstance(value, bool):
            return f"pass --{'no-' * (value is False)}{flag}"
        return f"pass --{flag} {value}"

    return Message(message).worded(words)
