"""A survey without its probe: its measurements, its report, and the corrections to them."""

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

    Every correction is saved at once, with the report. The state keeps the values that a
    correction replaced: `edits` lists the corrections, and `undo` takes one back.

    Tables are in metres. Other depths are in the survey's `units`, unless a method says otherwise.

    Attributes
    ----------
    changed
        A signal that is sent after each change. Listen to it with `changed.connect(function)`.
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
        """The SurveyState file."""
        return self._store.state_path

    @property
    def report_path(self) -> Path:
        """The SurveyReport file. If it is missing or out of date, it is written again."""
        self._store.refresh()
        self._store.catch_up()
        return self._store.report_path

    @property
    def report_name(self) -> str:
        """A name for a copy of the report, with the hole's present name in it."""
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
        """`bore` or `core`."""
        return self._state.mode

    @property
    def units(self) -> str:
        """`m` or `ft`: the unit in which depths are typed, shown and reported."""
        return self._state.units

    @property
    def limits(self) -> Limits:
        """The limits of the flags."""
        return self._state.limits

    @property
    def site(self) -> Site | None:
        """Where the hole is, if that was given."""
        return self._state.site

    @property
    def phase(self) -> Phase:
        """Where the latest run stands: running, withdrawn, fetching or done."""
        return self._state.run.phase

    @property
    def bench(self) -> bool:
        """Whether the latest run is a bench test, in which the probe may stay in radio range."""
        return self._state.run.bench

    @property
    def unfetched(self) -> int:
        """How many measurements are still only in the probe."""
        return len(self._state.unfetched)

    @property
    def unsaved(self) -> dict[Path, str]:
        """The files that could not be saved, each with the reason. Empty if all is saved."""
        return dict(self._store.unsaved)

    @property
    def measurements(self) -> pd.DataFrame:
        """One row per measurement: the report's columns, then all of `orient`'s.

        `status` is `waiting` (not yet fetched; its values are NaN), `ok`, `flagged` (a check
        failed), `doubtful` or `missing` (both with the flag `?`), or `excluded` (flag `X*`).
        `note` says why, and `note_codes` names each part of the note for a program.
        `not_checked` names what could not be checked: `field`, `temperature` or `movement`.
        `temp` is NaN on a probe with no temperature line. `time` is the local time of the press.
        `depth` is always in metres. `survey_mode` is `bore` or `core`, `bench` marks a bench test,
        and `calibration_date` is the timestamp of the run's calibration, in UTC.
        """
        self._store.refresh()
        return self._store.table().copy()

    @property
    def as_measured(self) -> pd.DataFrame:
        """The `measurements` as they would be with none of the `edits`."""
        return measurement_table(edits.as_measured(self._state))

    @property
    def edits(self) -> pd.DataFrame:
        """One row per correction, oldest first.

        `edit` is its number for `undo`, `time` is local, and `description` says what it changed.
        `undone` is true if it has been taken back.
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
        """The content of the SurveyReport as the survey is now, even if it could not be saved.

        Returns
        -------
        bytes
            The CSV file.
        """
        self._store.refresh()
        return self._store.report()

    def correct_depth(self, measurement: str, depth: float, *, units: str | None = None) -> None:
        """Change the depth of a measurement, and of its repeats.

        Warns if the new depth is far out of sequence.

        Parameters
        ----------
        measurement : str
            Its name, such as "3" or "2B".
        depth : float
            The right depth along the hole.
        units : {"m", "ft"}, optional
            The unit of `depth`. The default is the survey's `units`.
        """
        metres = rules.in_metres(depth, "A depth", units or self.units)
        self._edit(lambda state: edits.correct_depth(state, measurement, metres))

    def shift_depths(self, measurement: str, distance: float, *, units: str | None = None) -> None:
        """Add to the depth of a measurement and of all later ones of its run.

        Use this when a rod was miscounted. The repeats of the measurement move with it.

        Parameters
        ----------
        measurement : str
            The name of the first measurement to move.
        distance : float
            What to add. A negative distance makes the depths shallower.
        units : {"m", "ft"}, optional
            The unit of `distance`. The default is metres. In a survey that is in feet, leaving it
            out gives a warning.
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
            The new text. Those that are not given stay as they are.
        """
        self._edit(lambda state: edits.rename(state, hole, operator, company))
        if hole is not None:
            rules.warn_of_blank_hole(hole)

    def exclude(self, measurement: str, reason: str) -> None:
        """Leave a measurement out of paths and exports. It stays in the report, flagged `X*`.

        Parameters
        ----------
        measurement : str
            Its name. A number alone, such as "2", means all of 2A, 2B and so on.
        reason : str
            Why. It is shown in the report, and must not be blank.
        """
        self._edit(lambda state: edits.exclude(state, state.positions(measurement), reason))

    def include(self, measurement: str) -> None:
        """Use an excluded measurement again.

        Parameters
        ----------
        measurement : str
            Its name, as for `exclude`.
        """
        self._edit(lambda state: edits.include(state, state.positions(measurement)))

    def exclude_run(self, run: int, reason: str) -> None:
        """Exclude all the measurements that a run has so far.

        Parameters
        ----------
        run : int
            Its number in the `run` column of `measurements`, from 1.
        reason : str
            Why, as for `exclude`.
        """
        self._edit(lambda state: edits.exclude(state, _of_run(state, run), reason))

    def include_run(self, run: int) -> None:
        """Use all the measurements of a run again.

        Parameters
        ----------
        run : int
            Its number in the `run` column of `measurements`, from 1.
        """
        self._edit(lambda state: edits.include(state, _of_run(state, run)))

    def set_limits(self, limits: Limits) -> None:
        """Flag by other limits. With a site, the expected field stays that of the site.

        Parameters
        ----------
        limits : Limits
            They apply to all the runs of this survey, and a resumed run keeps them.
        """
        self._use_limits(limits, own=True)

    def set_site(self, site: Site | None) -> None:
        """Say where the hole is. This turns the magnetic alarm on, with that site's field.

        Parameters
        ----------
        site : Site or None
            None removes the site, and the expected field that came from it.
        """
        self._edit(lambda state: rules.with_site(state, site))

    def recompute(self, calibration: Calibration, *, new_roll_zero: bool = False) -> pd.DataFrame:
        """Work the angles out again from the raw frames, and save. The probe is not changed.

        Parameters
        ----------
        calibration : Calibration
            What it does not state stays as it was. A warning names each run that it does not fit
            better. `affected_surveys` shows that beforehand, and `undo` takes the change back.
        new_roll_zero : bool, default False
            Whether to take its roll zero too. By default each run keeps the roll zero that it was
            measured with, and a warning says so if the two differ.

        Returns
        -------
        pandas.DataFrame
            The new `measurements`.
        """
        self._edit(lambda state: recalibrated(state, calibration, new_roll_zero))
        return self._reviewed()

    def undo(self, edit: int | None = None) -> None:
        """Take back a correction.

        Parameters
        ----------
        edit : int, optional
            Its number in `edits`. The default is the last one that has not been undone.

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
                f"From measurement {names[0]} on, the depths followed from the edited depth. "
                "They have not been changed. Check them, and shift them if they are wrong."
            )

    def save(self) -> None:
        """Write the state and the report again. Raises `SaveError` if one cannot be saved."""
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
    """The name of a survey's file, or if the hole has been renamed, a name like it."""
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
