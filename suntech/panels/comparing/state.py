"""The state of a comparison panel. It is immutable, so a change that fails has no effect."""

import os
import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from suntech.arguments import angle, positive
from suntech.calibration import (
    Calibration,
    Fit,
    compare_calibrations,
    compare_residuals,
    significant_differences,
)
from suntech.calibration.assessment.compare import Candidate, named_calibrations
from suntech.calibration.poses import named_mountings
from suntech.calibration.samples import Labels, excluded_rows, prepare
from suntech.errors import DataError, NotCalibratedError
from suntech.files import read_calibration, read_calibration_data
from suntech.workspace import Capture, Probe
from suntech.workspace.calibrating.capture import read_capture
from suntech.workspace.calibrating.job_results import fit_with_line

TRUTH = ("field", "field_dip", "north_offset")


@dataclass(frozen=True, eq=False)
class Entry:
    """One calibration in a comparison, and where it came from.

    `recipe` holds the keywords of a fit made in the panel. Such a fit is repeated when the excluded
    samples or the field change.
    """

    value: Candidate
    source: str
    recipe: dict[str, Any] | None = None

    @classmethod
    def of(cls, name: str, given: Any) -> "Entry":
        """Make an entry from a calibration, a fit, a probe, a file's path, or None."""
        if isinstance(given, Probe):
            if given.calibration is None:
                raise NotCalibratedError(
                    f"{given.name} is not calibrated. To compare its raw readings, add “No "
                    "calibration”."
                )
            return cls(given.calibration, "probe")
        if isinstance(given, str | os.PathLike):
            return cls(read_calibration(given), "file")
        named_calibrations({name: given})
        return cls(given, "raw" if given is None else "fit" if isinstance(given, Fit) else "given")


@dataclass(frozen=True, eq=False)
class Comparison:
    """The calibrations, samples and settings of a comparison.

    `stated` holds the field, field dip and north offset, if the user gave them. `paths` holds the
    files that the samples came from, if any.
    """

    entries: dict[str, Entry] = field(default_factory=dict)
    samples: pd.DataFrame | None = None
    excluded: tuple[Hashable, ...] = ()
    stated: dict[str, float] = field(default_factory=dict)
    paths: tuple[Path, ...] = ()

    @property
    def candidates(self) -> dict[str, Candidate]:
        """The calibrations by name, in the form that `compare_calibrations` takes."""
        return {name: entry.value for name, entry in self.entries.items()}

    @property
    def fits(self) -> dict[str, Fit]:
        """The entries that are fits, by name."""
        return {name: fit for name, fit in self.candidates.items() if isinstance(fit, Fit)}

    @property
    def own_fits(self) -> list[Fit]:
        """The fits that were made from the current samples."""
        rows = None if self.samples is None else self.samples.index
        fits = [fit for name, fit in self.fits.items() if self.entries[name].source == "fit"]
        return [fit for fit in fits if fit.residuals.index.equals(rows)]

    @property
    def outliers(self) -> list[Hashable]:
        """The labels of the samples that a fit found to be outliers and that are not excluded."""
        found = dict.fromkeys(label for fit in self.own_fits for label in fit.outliers)
        return [label for label in found if label not in self.excluded]

    @property
    def truth(self) -> dict[str, float]:
        """The true field, field dip and north offset: as given, or else from the last fit."""
        found = [(name, getattr(fit, name)) for fit in self.own_fits for name in TRUTH]
        return {name: value for name, value in found if value is not None} | self.stated

    @cached_property
    def errors(self) -> pd.DataFrame:
        """The table of `compare_calibrations`."""
        return compare_calibrations(self.candidates, self._need_samples(), **self._options)

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """The table that `compare_residuals` returns, with an extra column named `order`.

        `order` is the position of each sample in the file.
        """
        table = compare_residuals(self.candidates, self._need_samples(), **self._options)
        return table.assign(order=table.index % len(self._need_samples()))

    @cached_property
    def verdicts(self) -> dict[tuple[str, str, str], str]:
        """The results of `significant_differences`, by calibration, kind and quantity."""
        if len(self.entries) < 2:
            return {}
        try:
            table = significant_differences(self.candidates, self.samples, **self._options)
        except DataError:  # a damaged calibration: its errors can still be looked at
            return {}
        return table.set_index(["calibration", "kind", "quantity"])["result"].to_dict()

    @property
    def _options(self) -> dict[str, Any]:
        return {"exclude": self.excluded, **self.truth}

    def with_entry(self, name: str, entry: Entry) -> "Comparison":
        """Return the comparison with one more calibration.

        If the name is already in use, a number is added to it.
        """
        names = (f"{name} ({number})" if number > 1 else name for number in range(1, 10_000))
        unused = next(each for each in names if each not in self.entries)
        return replace(self, entries=self.entries | {unused: entry})

    def without(self, name: str) -> "Comparison":
        """Return the comparison without the named calibration."""
        self._check(name)
        return replace(self, entries={n: e for n, e in self.entries.items() if n != name})

    def with_first(self, name: str) -> "Comparison":
        """Return a copy of the comparison in which the named calibration is first.

        All the other calibrations are compared with the first one.
        """
        self._check(name)
        return replace(self, entries={name: self.entries[name]} | self.entries)

    def with_fit(self, name: str, recipe: dict[str, Any]) -> "Comparison":
        """Return the comparison with a new fit. `recipe` holds the keywords of `calibrate`."""
        return self.with_entry(name, self._fitted(recipe))

    def with_samples(self, given: Any) -> "Comparison":
        """Return a copy of the comparison that uses the `given` samples.

        The existing fits stay in the comparison. They are not calculated again.
        """
        samples, paths = _samples(given)
        mountings = named_mountings(samples).get("mounting")
        if mountings is not None and (mountings == "half turn").any():
            raise DataError(
                "These are the samples of a station check. The probe was mounted in several ways "
                "for them, so they cannot be used to fit or test a calibration. Choose the "
                "capture of a calibration or a verification."
            )
        prepare(samples, "A comparison")
        return replace(self.without_samples(), samples=samples, paths=paths)

    def without_samples(self) -> "Comparison":
        """Return the comparison with no samples. Earlier fits are kept."""
        entries = {
            name: Entry(entry.value, "earlier fit") if entry.source == "fit" else entry
            for name, entry in self.entries.items()
        }
        return replace(self, entries=entries, samples=None, excluded=(), paths=())

    def with_excluded(self, labels: Labels) -> "Comparison":
        """Return a copy of the comparison that excludes these samples and no others.

        The fits that were made in the panel are calculated again.
        """
        samples = self._need_samples()
        if (rows := excluded_rows(samples, labels)).all():
            raise DataError("That would exclude every sample.")
        return replace(self, excluded=tuple(samples.index[rows].unique()))._refitted()

    def with_toggled(self, labels: Iterable[Hashable]) -> "Comparison":
        """Return the comparison with these samples excluded too.

        If all of these samples are already excluded, they are included again instead.
        """
        picked, out = set(labels), set(self.excluded)
        return self.with_excluded(list(out - picked if picked <= out else out | picked))

    def with_truth(self, name: str, value: float | None) -> "Comparison":
        """Return a copy of the comparison with one true value changed.

        `name` is "field", "field_dip" or "north_offset". If `value` is None, the value that the
        user gave earlier is removed.
        """
        stated = {other: x for other, x in self.stated.items() if other != name}
        what = name.replace("_", " ").capitalize()
        if value is not None and name == "field":
            stated[name] = positive(value, what, "µT")
        elif value is not None:
            stated[name] = angle(value, what, 90 if name == "field_dip" else 360)
        changed = replace(self, stated=stated)
        return changed if name == "north_offset" else changed._refitted()

    def labels(self, text: str) -> list[Hashable]:
        """Return the labels of the samples that are named in text such as `3, 7, 10-12`."""
        known = {str(label): label for label in self._need_samples().index}
        names: list[str] = []
        for part in filter(None, map(str.strip, re.split("[,;]", text))):
            for word in [part] if part in known else re.sub(r"\s*[-–]\s*", "-", part).split():
                ends = None if word in known else re.fullmatch(r"(\d{1,9})-(\d{1,9})", word)
                if ends is None:
                    names.append(word)
                else:
                    low, high = sorted(map(int, ends.groups()))
                    names += [n for n in known if n.isdecimal() and low <= int(n) <= high] or [word]
        if unknown := [name for name in names if name not in known]:
            raise DataError(f"There is no sample {unknown[0]}. The Samples tab lists them.")
        return [known[name] for name in names]

    def keywords(self, recipe: dict[str, Any]) -> dict[str, Any]:
        """Return the keywords for `calibrate`.

        They are the fit's options in `recipe`, the field that the user gave, and the excluded
        samples.
        """
        site = {name: self.stated.get(name) for name in ("field", "field_dip")}
        return site | {"exclude": self.excluded} | recipe

    def _fitted(self, recipe: dict[str, Any]) -> Entry:
        samples = self._need_samples()
        options = {"probe_id": samples.attrs.get("probe_id")} | self.keywords(recipe)
        return Entry(fit_with_line(samples, **options), "fit", recipe)

    def _refitted(self) -> "Comparison":
        entries = {
            name: entry if entry.recipe is None else self._fitted(entry.recipe)
            for name, entry in self.entries.items()
        }
        return replace(self, entries=entries)

    def _need_samples(self) -> pd.DataFrame:
        if self.samples is None:
            raise DataError("There are no samples yet. Choose a capture or CalibrationData file.")
        return self.samples

    def _check(self, name: str) -> None:
        if name not in self.entries:
            raise DataError(
                f"There is no calibration {name!r}. The calibrations are {list(self.entries)}."
            )


def calibration_of(entry: Entry) -> Calibration | None:
    """Return an entry's calibration. If the entry is a fit, return the fit's calibration."""
    return named_calibrations({"": entry.value})[""]


def _samples(given: Any) -> tuple[pd.DataFrame, tuple[Path, ...]]:
    if isinstance(given, Capture):
        return given.samples, ()
    if isinstance(given, pd.DataFrame):
        return given.copy(), ()
    several = isinstance(given, Iterable) and not isinstance(given, str)
    paths = list(given) if several else [given]
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise DataError("Give the samples as a DataFrame, a capture, or the paths of their files.")
    files = tuple(Path(path).absolute() for path in paths)
    if any(path.suffix.lower() == ".json" for path in files):
        if len(paths) > 1:
            raise DataError("A Capture file holds all of its samples. Give it by itself.")
        return read_capture(paths[0]), files
    return read_calibration_data(paths), files
