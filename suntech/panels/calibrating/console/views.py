"""The results of a calibration job, as HTML.

The functions that take a job as an argument may be slow, so call them through `Panel.run`.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd
from markupsafe import Markup

from suntech.calibration.assessment.independence import DONE
from suntech.calibration.assessment.verification import OVER_A_LIMIT, Verification, checks_verdict
from suntech.calibration.findings import recorded_findings, upload_warnings
from suntech.calibration.records import recorded_errors
from suntech.calibration.rig.geometry import ANGLES
from suntech.calibration.scoring import UNITS, measure
from suntech.errors import Message
from suntech.orientation.calibration import Calibration
from suntech.panels.kit import markup
from suntech.panels.kit.remedies import Words, worded
from suntech.reports.certificate import as_found_words
from suntech.workspace import CalibrationJob, StationRecord
from suntech.workspace.calibrating.job import Step
from suntech.workspace.calibrating.job_files import digest_of
from suntech.workspace.calibrating.job_results import FORMAT_2, NewCalibration

TONES = {"done": "good", "doubtful": "warning", "failed": "error"}
_RESULTS = {"pass": "good", "fail": "error", "not checked": "warning"}
_SHOWN = ("roll", "pitch", "azimuth", "gravity", "field")
_UNUSED_FIT = (
    "The fit that you made in Look closer is not the one shown here. To upload that one, go to "
    "Compare and press “Use this fit”."
)
_CHOSEN_FIT = "This fit was made with its own options. “Fit again” uses the job's settings."
REMEDIES: Words = {
    "field": "fill in “Field (µT)” on the Probe step",
    "field_dip": "fill in “Field dip (°)” on the Probe step",
    "north_offset": "type {} as the “North offset (°)” on the Verify step",
    "method": "choose the V-block “Plan” on the Probe step",
    "memory_format": "tick “For older apps” on the Fit step, and fit again",
    "residuals": "see “Look closer” on the Compare step",
    "acc_limit": "raise “Accelerometer stable within (g)” under “More settings”",
    "mag_limit": "raise “Magnetometer stable within (µT)” under “More settings”",
    "undo_upload": "press “Undo upload”",
}


def in_console_words(message: object) -> str:
    """Reword a message or an error, so that its advice names the console's controls."""
    return worded(message, REMEDIES)


def step_note(step: Step) -> Markup:
    """Show a step's summary in the colour of its state."""
    return markup.note(in_console_words(step.summary), TONES.get(step.state, "info"))


def held(calibration: Calibration | None) -> str:
    """Describe a calibration by its date and memory format."""
    if calibration is None:
        return "None"
    when = f"{calibration.timestamp:%Y-%m-%d %H:%M %Z}" if calibration.timestamp else "Undated"
    return f"{when}, format {calibration.memory_format}"


def fit(job: CalibrationJob, part: str) -> Markup:
    """Return HTML with the fit's warnings, its uncertainty, and one section of details.

    `part` names the section: "Errors", "Rig", "Map", "Notes" or "File".
    """
    if (new := job.new) is None:
        step = job.steps["fit"]  # the console shows the reason
        return step_note(
            replace(step, summary=step.summary.removeprefix(step.reason)) if step.reason else step
        )
    found, figures = recorded_findings(new.calibration), {}
    for name in _SHOWN[:3]:
        value = found.uncertainty[name] if found else float("nan")
        limit = getattr(job.settings.limits, f"{name}_rms")
        text: object = f"{_figure(value)}°" if value == value else "Not known"
        if limit is not None and value > limit:
            text = markup.toned(text, "error") + _small(f"over the limit of {limit:g}°")
        figures[f"{name} uncertainty"] = text
    figures["Memory"] = f"Format {new.calibration.memory_format}"
    chosen = markup.hint(_CHOSEN_FIT) if job.fit_options else ""
    return _stack(_cautions(job, new), markup.readouts(figures), chosen, _fit_part(new, part))


def comparison(job: CalibrationJob) -> Markup:
    """Show the errors of the old and the new calibration, and how far the angles change."""
    found, new = job.comparison, job.new
    if found is None or new is None:
        return Markup()
    parts = [markup.note(new.stranger, "error"), _notes(found.doubts, "warning")]
    if (checks := job.as_found) is not None:
        tone = "info" if checks_verdict(checks) == "PASS" else "warning"
        parts.append(markup.note(as_found_words(checks), tone))
    parts.append(markup.note(_before(job)))
    if found.changes is not None:
        changes = {
            f"{row.Index} moves (rms)": f"{_figure(row.difference)}°"
            + _small("beyond chance: not known" if row.result == "not known" else row.result)
            for row in found.changes.itertuples()
        }
        parts.append(markup.readouts(changes))
    if (errors := found.errors) is not None:
        columns = [(name, kind) for kind in ("rms", "max") for name in errors.index]
        rows = [
            [_label(errors, q), *(_figure(errors.at[n, f"{q}_{kind}"]) for n, kind in columns)]
            for q in _SHOWN
            if f"{q}_rms" in errors
        ]
        headings = [f"{name.capitalize()}: {kind}" for name, kind in columns]
        parts.append(markup.table(["On the captured samples", *headings], rows))
        if new.fit is not None:
            parts.append(
                markup.hint(
                    "The new calibration was fitted to these samples. The Verify step tests it."
                )
            )
    elif found.changes is None:
        parts.append(
            markup.note("The probe had no calibration, and there are no samples for a comparison.")
        )
    return _stack(*parts)


def upload(job: CalibrationJob, unused_fit: bool) -> Markup:
    """Show the calibration that will be uploaded.

    `unused_fit` is true if the user made a different fit in the “Look closer” panel.
    """
    if (new := job.new) is None:
        return Markup()
    calibration, path, step = new.calibration, job.files.get("upload"), job.steps["upload"]
    sensors = [name for name in ("accelerometer", "magnetometer") if getattr(calibration, name)]
    has_line = job.probe.calibration and job.probe.calibration.temperature_line
    line = "Stays as the probe has it" if has_line else "None, so surveys will have no temperature"
    facts = {
        "Probe": f"{job.probe.name} ({job.probe.address})",
        "It holds": held(job.probe.calibration),
        "New calibration": f"{new.file.name if new.file else 'The fit'}: {' and '.join(sensors)}",
        "Memory format": calibration.memory_format,
        "Temperature line": "New" if calibration.temperature_line else line,
    }
    first = _notes([job.failure], "error") + markup.note(_UNUSED_FIT * unused_fit, "warning")
    if path is None:
        hint = markup.hint("The probe's memory is backed up first, and read back afterwards.")
        return _stack(first, _cautions(job, new), markup.facts(facts), hint)
    link = markup.file_link("Download calibration", path) if path.exists() else ""
    warnings = _notes(new.doubts, "warning")
    return _stack(step_note(step), first, warnings, markup.facts(facts), _line(link))


def verdict(job: CalibrationJob) -> Markup:
    """Show the verification's verdict and its reasons, and each check with its limit."""
    if (found := job.verdict) is None:
        return markup.note("There is no verdict until every pose is taken.")
    cells: dict[str, dict[str, Markup]] = {}
    for row in found.checks.itertuples():
        label = f"{row.quantity.replace('_', ' ').capitalize()} {row.measure} ({row.unit})"
        figures = f"{_figure(row.value)} (limit {row.limit:.3g}) "
        badge = markup.badge(row.result, _RESULTS[row.result])
        cells.setdefault(label, {})[row.statistic] = figures + badge
    rows = [[label, own.get("rms", ""), own.get("max", "")] for label, own in cells.items()]
    measures = found.independence
    confirmed = [
        markup.badge(f"{name.capitalize()}: {result}", "good" if result == DONE else "warning")
        for name, result in measures["result"].items()
    ]
    left_out = found.findings.left_out if found.findings else ()
    return _stack(
        _verdict(job.steps["verify"], _line(Markup(" ").join(confirmed))),
        _notes(_failures(found, job.failure), "error"),
        _notes(found.warnings, "warning"),
        _notes(found.notes, "info"),
        markup.table(["Check", "rms", "Largest"], rows),
        *(markup.hint(f"Rig: {in_console_words(each)}") for each in found.rig_advice),
        *(markup.hint(f"In the fit: {in_console_words(each)}") for each in left_out),
        *(markup.hint(in_console_words(each)) for each in measures["meaning"]),
    )


def certificate(job: CalibrationJob) -> Markup:
    """Show a summary of the certificate, and its link after it has been issued."""
    found, new, check, path = job.verdict, job.new, job.station, job.files.get("certificate")
    if found is None or new is None:
        return Markup()
    facts: dict[str, object] = {"Probe": f"{job.probe.name} ({job.probe.address})"}
    if check is not None:
        tone = "good" if check.passed else "error"
        facts["Station check"] = markup.toned(f"{check.verdict}, {job.station_origin}", tone)
    elif job.settings.on_rig:
        facts["Station check"] = markup.toned("There is no current check", "warning")
    link = path and markup.file_link("Download certificate", path, primary=True)
    return _stack(
        _verdict(job.steps["certificate" if path else "verify"], link or ""),
        _notes([new.stranger, *_failures(found, job.failure)], "error"),
        _notes([*found.warnings, *(() if check is None else check.failures)], "warning"),
        markup.facts(facts | ({"File": path.name} if path else {})),
        markup.fill(
            "<details><summary>What this test cannot show</summary>{}</details>",
            markup.join(map(markup.hint, found.not_shown)),
        ),
    )


def probe_state(job: CalibrationJob, last: StationRecord | None) -> Markup:
    """Return HTML that says why the probe's calibration failed, if it did fail.

    If the job uses a calibration rig, the HTML also describes `last`, the last check of the rig and
    its room (the station check).
    """
    return _stack(_notes([job.failure], "error"), _station_line(last) * job.settings.on_rig)


def station(last: StationRecord | None, incomplete: StationRecord | None) -> Markup:
    """Show the latest station check that passed or failed, and any later incomplete one."""
    parts = [_station_line(last)]
    if incomplete is not None:
        why = incomplete.check.failures if incomplete.check else [incomplete.problem]
        said = f"The check of {incomplete.origin}, is incomplete, so it does not count."
        parts.append(_notes([said, *why], "warning"))
    if last is None or (check := last.check) is None:
        return _stack(*parts)
    rows = [
        [
            row.Index.capitalize(),
            markup.badge(row.result, _RESULTS[row.result]),
            f"{markup.number(row.cost, 3)} (limit {row.limit:g})",
            row.finding,
        ]
        for row in check.checks.itertuples()
    ]
    table = markup.table(["Check", "Result", "Cost (° rms)", "Finding"], rows, left=(0, 1, 3))
    return _stack(*parts, table, *map(markup.hint, check.notes))


def _fit_part(new: NewCalibration, part: str) -> Markup:
    fitted, found = new.fit, recorded_findings(new.calibration)
    if part == "File":
        return Markup()
    if part == "Rig":
        if found is None or found.rig_errors.empty:
            return markup.hint("No rig was measured for this calibration.")
        rows = [
            [
                ANGLES[row.Index].removeprefix("the ").capitalize(),
                markup.number(row.value, 3),
                _figure(row.std),
                ("Allowed for" if row.allowed_for else "Taken as true")
                + ", not separable" * (not row.separable),
            ]
            for row in found.rig_errors.itertuples()
        ]
        return markup.table(["The rig's errors", "Degrees", "Std", ""], rows)
    if part == "Map":
        if fitted is None:
            return markup.hint("A calibration from a file has no map of its uncertainty.")
        from suntech.plots.calibration import uncertainty

        return markup.picture(uncertainty(fitted), "The uncertainty by direction")
    if part == "Notes":
        said = (
            [*found.left_out, *found.notes]
            if found
            else ["There is no record of this calibration's fit."]
        )
        said += [f"{s.capitalize()}: {t} terms." for s, t in fitted.terms.items()] if fitted else []
        return _stack(*(markup.hint(in_console_words(each)) for each in said))
    errors = fitted.errors if fitted else recorded_errors(new.calibration)
    kinds = ["rms", "max", "held_out_rms", "held_out_max"]
    rows = [
        [_label(errors, q), *map(_figure, errors.loc[q, kinds])]
        for q in _SHOWN
        if q in errors.index
    ]
    table = markup.table(["Errors", "rms", "max", "Held out: rms", "Held out: max"], rows)
    advice = [
        markup.hint(f"Rig: {in_console_words(each)}")
        for each in (fitted.rig_advice if fitted else ())
    ]
    return _stack(table if rows else markup.hint("The file states no errors."), *advice)


def _cautions(job: CalibrationJob, new: NewCalibration) -> Markup:
    older = f'{FORMAT_2} For them, fit with "For older apps" ticked.'
    doubts = [*new.doubts, older * (new.calibration.memory_format > 1)]
    doubts += upload_warnings(new.calibration, job.probe.calibration)
    return markup.note(new.stranger, "error") + _notes(doubts, "warning")


def _station_line(last: StationRecord | None) -> Markup:
    if last is None:
        return markup.light("Station not checked", "warning")
    if last.expired:
        return markup.light(f"Station check expired: {last.verdict}, {last.origin}", "warning")
    tone = "good" if last.verdict == "PASS" else "error"
    return markup.light(f"Station check: {last.verdict}, {last.origin}", tone)


def _before(job: CalibrationJob) -> str:
    """Describe the calibration that the probe had when the job began.

    The text also says if the probe now has a different calibration.
    """
    said = (
        f"“Before” is the calibration that the probe held when this job began ({held(job.before)})."
        if job.before
        else "“Uncalibrated” is the probe as it was when this job began, with no calibration."
    )
    if digest_of(now := job.probe.calibration) != digest_of(job.before):
        said += f" The probe now holds a different calibration ({held(now)})."
    return said


def _failures(found: Verification, offer: str = "") -> list[str]:
    """List the failures. All exceeded limits share one line, because there may be a dozen."""
    missed = found.checks["quantity"][found.checks["result"] == "fail"].unique()
    names = ", ".join(missed).replace("_", " ")
    others = [text for text in found.failures if Message(text).code != OVER_A_LIMIT]
    return [f"Over the limit: {names}." * bool(names), *others, offer]


def _verdict(step: Step, beside: str = "") -> Markup:
    form = '<div class="st-note st-verdict st-{}" role="status"><b class="st-text">{}</b>{}</div>'
    return markup.fill(form, TONES.get(step.state, "info"), step.summary, beside)


def _notes(texts: Iterable[str], tone: str) -> Markup:
    lines = Markup("<br>").join(in_console_words(text) for text in texts if text)
    return markup.note(lines, tone)


def _label(table: pd.DataFrame, quantity: str) -> str:
    return f"{quantity.capitalize()} {measure(table, quantity)} ({UNITS[quantity]})"


def _figure(value: Any) -> str:
    """Format a number with at least two decimals and two significant figures."""
    if pd.isna(value):
        return "–"
    return markup.number(value, 1 - math.floor(math.log10(min(max(abs(value), 1e-5), 0.5))))


def _small(text: object) -> Markup:
    return markup.fill("<small>{}</small>", text) if text else Markup()


def _line(content: str) -> Markup:
    return markup.fill("<div>{}</div>", content)


def _stack(*parts: object) -> Markup:
    return markup.fill('<div class="st-stack">{}</div>', markup.join(parts))
