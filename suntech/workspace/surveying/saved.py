"""A saved survey, which can be viewed and corrected without its probe."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from suntech.arguments import whole
from suntech.errors import Remedy, SaveError, SurveyError, warn
from suntech.files.holes.measurements import measurement_table, warn_of
from suntech.files.names import safe_name
from suntech.hole.north import Site
from suntech.orientation.calibration import Calibration
from suntech.probe.signal import Signal
from suntech.survey import edits, rules
from suntech.survey.limits import Limits
from suntech.survey.run import Phase
from suntech.survey.state import SurveyState
from suntech.workspace.calibration_store import file_id
from suntech.workspace.folder import SIMULATED
from suntech.workspace.surveying.finding import survey_list
from suntech.workspace.surveying.measurements import recalibrated
from suntech.workspace.surveying.store import Step, SurveyStore

OUT_OF_SEQUENCE = "out-of-sequence"  # the code of a warning


class SavedSurvey:
    """A survey from its SurveyState file, which needs no probe. Get one from `open_survey`.

    Every correction is saved at once, and the report is updated. The old values are kept: `edits`
    lists the corrections, and `undo` reverses one.

    Depths in tables are in metres. Other depths are in the survey's `units`, unless a method says
    otherwise.

    Attributes
    ----------
    changed : Signal
        Sent after each change. Listen to it with `changed.connect(function)`.
    """

    def __init__(self, store: SurveyStore) -> None:
        self._store = store
        self.changed: Signal[None] = store.changed

    def __repr__(self) -> str:
        name, count = type(self).__name__, len(self._state.measurements)
        return f"<{name} {self.hole!r}: {count} measurements, {self.phase}>"

    @property
    def _state(self) -> SurveyState:
        self._store.refresh()
        return self._store.shown

    @property
    def state_path(self) -> Path:
        """The path of the survey's SurveyState file."""
        return self._store.state_path

    @property
    def report_path(self) -> Path:
        """The path of the SurveyReport file, which is rewritten if missing or out of date."""
        self._store.refresh()
        self._store.catch_up()
        return self._store.report_path

    @property
    def report_name(self) -> str:
        """A file name for a copy of the report, which contains the hole's current name."""
        return name_with_hole(self._store.report_path, self._state)

    @property
    def hole(self) -> str:
        """The hole's ID."""
        return self._state.hole

    @property
    def operator(self) -> str:
        """The operator's name."""
        return self._state.operator

    @property
    def company(self) -> str:
        """The company's name."""
        return self._state.company

    @property
    def mode(self) -> str:
        """The kind of survey: `bore` or `core`."""
        return self._state.mode

    @property
    def units(self) -> str:
        """The unit in which depths are typed, shown and reported: `m` or `ft`."""
        return self._state.units

    @property
    def limits(self) -> Limits:
        """The limits that decide which flags a measurement gets."""
        return self._state.limits

    @property
    def site(self) -> Site | None:
        """The site of the hole, or None if no site was given."""
        return self._state.site

    @property
    def phase(self) -> Phase:
        """The phase of the latest run: running, withdrawn, fetching or done."""
        return self._state.run.phase

    @property
    def bench(self) -> bool:
        """Whether the latest run is a bench test, in which the probe may stay in radio range."""
        return self._state.run.bench

    @property
    def unfetched(self) -> int:
        """The number of measurements that have not yet been fetched from the probe."""
        return len(self._state.unfetched)

    @property
    def unsaved(self) -> dict[Path, str]:
        """The files that could not be saved, each with the reason. Empty if all is saved."""
        return dict(self._store.unsaved)

    @property
    def measurements(self) -> pd.DataFrame:
        """A table with one row for each measurement.

        It has the columns of the SurveyReport, followed by all the columns of `orient`.

        - `status`: `ok`, `waiting` (not yet fetched, so its values are NaN), `flagged` (a check
          failed), `doubtful` (it may be wrong, flag `?`), `missing` (flag `?`) or `excluded` (flag
          `X*`).
        - `note`: the reason for the status. `note_codes` gives the same as codes, for programs.
        - `not_checked`: the checks that could not be made: `field`, `temperature` or `movement`.
        - `depth`: always in metres.
        - `time`: the local time at which the hold began.
        - `temp`: in °C. It is NaN if the probe's temperature sensor is not calibrated.
        - `survey_mode`: `bore` or `core`. `bench` is true for a bench test.
        - `calibration_date`: the timestamp of the run's calibration, in UTC.
        """
        self._store.refresh()
        return self._store.table().copy()

    @property
    def as_measured(self) -> pd.DataFrame:
        """The table of `measurements` as it was before any corrections."""
        return measurement_table(edits.as_measured(self._state))

    @property
    def edits(self) -> pd.DataFrame:
        """A table with one row for each correction, oldest first.

        `edit` is the number to give to `undo`, `time` is the local time, and `description` says
        what was changed. `undone` is true if the correction has been undone.
        """
        state = self._state
        rows = [
            (
                number,
                edit.time.replace(tzinfo=None, microsecond=0),
                edits.describe(state, edit),
                edit.undone is not None,
            )
            for number, edit in enumerate(state.edits, 1)
        ]
        return pd.DataFrame(rows, columns=["edit", "time", "description", "undone"])

    def report(self) -> bytes:
        """Return the up-to-date SurveyReport, even if its file could not be saved.

        Returns
        -------
        bytes
            The CSV file.
        """
        self._store.refresh()
        return self._store.report()

    def correct_depth(self, measurement: str, depth: float, *, units: str | None = None) -> None:
        """Change the depth of a measurement, and of its repeats.

        A warning is given if the new depth is far out of sequence.

        Parameters
        ----------
        measurement : str
            The measurement's name, such as "3" or "2B".
        depth : float
            The correct depth along the hole.
        units : {"m", "ft"}, optional
            The unit of `depth`. The default is the survey's `units`.

        Raises
        ------
        SurveyError
            If there is no such measurement, or the survey does not track depths.
        DataError
            If the depth is negative or over 20,000 m.
        """
        metres = rules.in_metres(depth, "A depth", units or self.units)
        self._edit(lambda state: edits.correct_depth(state, measurement, metres))

    def shift_depths(self, measurement: str, distance: float, *, units: str | None = None) -> None:
        """Add a distance to the depth of a measurement and of all later ones in its run.

        Use this when a rod was miscounted. The repeats of the measurement move with it.

        Parameters
        ----------
        measurement : str
            The name of the first measurement to move.
        distance : float
            The distance to add. A negative distance makes the depths shallower.
        units : {"m", "ft"}, optional
            The unit of `distance`. The default is metres. In a survey that is in feet, leaving it
            out gives a warning.

        Raises
        ------
        SurveyError
            If there is no such measurement, or the survey does not track depths.
        DataError
            If a depth would be out of range.
        """
        metres = rules.in_metres(distance, "The distance", units or "m", signed=True)
        self._edit(lambda state: edits.shift_depths(state, measurement, metres))
        if units is None and self.units != "m":
            warn(
                f"The depths were shifted by {metres:g} m, which is "
                f"{self._state.depth_text(metres)}. To give the distance in feet, undo this and ",
                Remedy("units", "ft"),
                ".",
            )

    def rename(
        self, *, hole: str | None = None, operator: str | None = None, company: str | None = None
    ) -> None:
        """Correct the hole, operator or company in the state and the report.

        The files keep their names, so that other computers still find them. Lists, downloads and
        exports use the new name.

        Parameters
        ----------
        hole, operator, company : str, optional
            The new names. A name that is not given is not changed.
        """
        self._edit(lambda state: edits.rename(state, hole, operator, company))
        if hole is not None:
            rules.warn_of_blank_hole(hole)

    def exclude(self, measurement: str, reason: str) -> None:
        """Leave a measurement out of paths and exports. It stays in the report, flagged `X*`.

        Parameters
        ----------
        measurement : str
            The measurement's name. A number alone, such as "2", means all of 2A, 2B and so on.
        reason : str
            The reason, which is shown in the report and must not be blank.

        Raises
        ------
        SurveyError
            If there is no such measurement.
        DataError
            If the reason is blank.
        """
        self._edit(lambda state: edits.exclude(state, state.positions(measurement), reason))

    def include(self, measurement: str) -> None:
        """Use an excluded measurement again.

        Parameters
        ----------
        measurement : str
            The measurement's name. A number alone, such as "2", means all of 2A, 2B and so on.

        Raises
        ------
        SurveyError
            If there is no such measurement.
        """
        self._edit(lambda state: edits.include(state, state.positions(measurement)))

    def exclude_run(self, run: int, reason: str) -> None:
        """Exclude all the measurements that a run has so far.

        Parameters
        ----------
        run : int
            The run's number, from 1, as in the `run` column of `measurements`.
        reason : str
            The reason, which is shown in the report and must not be blank.

        Raises
        ------
        DataError
            If there is no such run, or the reason is blank.
        SurveyError
            If the run has no measurements.
        """
        self._edit(lambda state: edits.exclude(state, _of_run(state, run), reason))

    def include_run(self, run: int) -> None:
        """Use all the measurements of a run again.

        Parameters
        ----------
        run : int
            The run's number, from 1, as in the `run` column of `measurements`.

        Raises
        ------
        DataError
            If there is no such run.
        SurveyError
            If the run has no measurements.
        """
        self._edit(lambda state: edits.include(state, _of_run(state, run)))

    def set_limits(self, limits: Limits) -> None:
        """Change the limits for the flags, and flag all the measurements again.

        If the survey has a site, the expected field still comes from the site.

        Parameters
        ----------
        limits : Limits
            The new limits. They apply to all the runs, and are kept when the survey is resumed.
        """
        self._use_limits(limits, own=True)

    def set_site(self, site: Site | None) -> None:
        """Set the hole's site. This turns on the magnetic alarm, using the site's field.

        Parameters
        ----------
        site : Site or None
            None removes the site, and the expected field that came from it.
        """
        self._edit(lambda state: rules.with_site(state, site))

    def recompute(self, calibration: Calibration, *, new_roll_zero: bool = False) -> pd.DataFrame:
        """Recompute the angles with another calibration, and save. The probe is not changed.

        Parameters
        ----------
        calibration : Calibration
            Terms that this calibration lacks keep their old values. A warning names each run that
            this calibration does not fit better than the old one. `affected_surveys` shows the
            effect beforehand, and `undo` reverses the change.
        new_roll_zero : bool, default False
            Whether to use the calibration's roll zero too. By default, each run keeps the roll zero
            that it was measured with, and a warning is given if the two differ.

        Returns
        -------
        pandas.DataFrame
            The new `measurements`.

        Raises
        ------
        DataError
            If the calibration belongs to another probe.
        """
        self._edit(lambda state: recalibrated(state, calibration, new_roll_zero))
        return self._reviewed()

    def undo(self, edit: int | None = None) -> None:
        """Undo a correction.

        Parameters
        ----------
        edit : int, optional
            The correction's number in `edits`. The default is the last that has not been undone.

        Raises
        ------
        SurveyError
            If there is no such edit, or a later edit changed the same values.
        """
        number = None if edit is None else whole(edit, "The number of the edit", 1)
        now = self._store.folder.clock.now().time
        before = self._state
        self._change(lambda state: edits.undo(state, number, now))
        if names := edits.stepped_from(before, self._state):
            warn(
                f"From measurement {names[0]} on, the depths were calculated from the correction "
                "that you have undone. These depths have not been changed. Check them, and shift "
                "them if they are wrong."
            )

    def save(self) -> None:
        """Write the SurveyState and SurveyReport files again.

        Raises
        ------
        SaveError
            If one of the files cannot be saved.
        """
        self._store.save()
        if self._store.unsaved:
            raise SaveError(" ".join(self._store.unsaved.values()))

    def _use_limits(self, limits: Limits, own: bool) -> None:
        now = self._store.folder.clock.now().time
        self._change(lambda state: replace(edits.new_limits(state, limits, now), own_limits=own))

    def _edit(self, step: Step) -> None:
        now = self._store.folder.clock.now().time
        new_warnings: list[str] = []

        def recorded(before: SurveyState) -> SurveyState:
            after, known = step(before), rules.out_of_sequence(before).values()
            new_warnings.extend(t for t in rules.out_of_sequence(after).values() if t not in known)
            return edits.recorded(before, after, now)

        self._change(recorded)
        for text in new_warnings:
            warn(text, code=OUT_OF_SEQUENCE)

    def _change(self, step: Step) -> None:
        before, after = self._state, self._store.update(step)
        self._store.warn_unsaved()
        # The next survey starts with the names of the last one, so those must be corrected too.
        configuration = self._store.configuration
        for name in ("hole", "operator", "company"):
            old, new = getattr(before, name), getattr(after, name)
            carried = getattr(configuration.value.preferences, name)
            if old and old != new and carried == old and self._is_latest():
                configuration.update_preferences(**{name: new})

    def _is_latest(self) -> bool:
        return self.state_path in list(survey_list(self._store.folder)["path"][:1])

    def _reviewed(self) -> pd.DataFrame:
        table = self.measurements
        warn_of(table)
        self._store.warn_unsaved()
        return table


def name_with_hole(path: Path, state: SurveyState) -> str:
    """Return the name of a survey's file, updated if the hole has been renamed."""
    first = state.runs[0]
    labels = [*[SIMULATED] * state.simulated, safe_name(state.hole), file_id(first.probe)]
    start = "-".join([path.name.partition("-")[0], *labels, ""])
    if not state.hole or path.name.startswith(start):
        return path.name
    return f"{start}{first.started:%Y%m%d-%H%M%S}{path.suffix}"


def _of_run(state: SurveyState, run: int) -> list[int]:
    number = whole(run, "The run", 1, len(state.runs))
    if found := [i for i, each in enumerate(state.measurements) if each.run == number - 1]:
        return found
    raise SurveyError(f"Run {number} has no measurements.")
