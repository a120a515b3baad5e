"""The panel that shows one probe's details, and changes its calibration and memory."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w

from suntech.calibration.findings import upload_warnings
from suntech.errors import FileError
from suntech.files.maker.calibration import read_calibration
from suntech.orientation.calibration import Calibration
from suntech.panels.calibrating.roll_check import RollCheckPanel
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup, probe_choice
from suntech.panels.kit.panel import Action, Panel
from suntech.survey.run import Phase
from suntech.workspace import Probe, Workspace
from suntech.workspace.calibrating.records import newest_first
from suntech.workspace.uploads import by_name, save_upload


class ProbeDetailsPanel(Panel):
    """Rename a probe, load a calibration, back up or restore its memory, and check its roll.

    Parameters
    ----------
    workspace : Workspace
        The open workspace.
    probe : Probe or str
        A probe, or its address. The panel connects it if it is not connected.
    """

    def __init__(self, workspace: Workspace, probe: Probe | str) -> None:
        connected = workspace.connect(probe, wait=False)
        super().__init__(workspace, "Probe details", key=connected.address)
        self.probe = connected
        self._facts, self._calibration, self._problem, self._backup = (ui.Html() for _ in range(4))
        self._name = ui.text_box(placeholder="Usually the serial number")
        self._files, self._backups = w.Dropdown(), w.Dropdown()
        self._upload = w.FileUpload(accept=".xml", description="Upload", icon="")
        self._upload.observe(self._uploaded, "value")
        self._check: RollCheckPanel | None = None
        self._holder = ui.column().add_class("st-reveal")

        def button(label: str, action: Action, needs: w.Widget | None = None) -> w.Button:
            def applies() -> bool:
                return self._free() and (needs is None or bool(needs.value))

            return self.button(label, action, enabled=applies)

        rename = button("Rename", self._rename)  # it asks first, so Enter may click it
        self._stop = self.button("Stop its recording", self._ask_stop, look="danger")
        self._check_button = self.button(
            "Roll check", self._toggle_check, enabled=lambda: self._check or self._free()
        )
        self.on_close(connected.changed.connect(self.request_redraw))
        self.compose(
            self._problem,
            ui.columns(self._facts, self._calibration).add_class("st-narrow").add_class("st-apart"),
            ui.form(ui.row(ui.field("Device ID", self._name), rename), rename),
            ui.row(
                ui.field("Calibration file", self._files, wide=True),
                button("Load", self._load, self._files),
                self._upload,
            ),
            ui.row(
                ui.field("Memory backup", self._backups, wide=True),
                button("Restore", self._ask_restore, self._backups),
                button("Back up now", self._back_up),
            ),
            ui.row(self._check_button, self._backup, self._stop),
            *self.dialogue,
            self._holder,
        )

    def draw(self) -> None:
        probe = self.probe = probe_choice.probe_at(self.workspace, self.probe.address) or self.probe
        self.status.set(probe_choice.connection_light(probe))
        self._problem.set(markup.note(probe.problem, "warning"))
        info, calibration = probe.info, probe.calibration
        facts = {"Type": probe.kind or "Not known yet", "Address": probe.address}
        if info is not None:
            hours = info.max_shots * info.shot_interval / 3600
            facts |= {
                "Address": info.address,
                "Serial number": info.serial_number,
                "Firmware": info.firmware,
                "Shot interval": f"{info.shot_interval} s",
                "Log size": f"{info.max_shots} shots, {hours:.1f} h",
            }
        self._facts.set(markup.facts(facts))
        stamp = calibration and calibration.timestamp
        facts = {"Calibrated": f"{stamp.astimezone():%Y-%m-%d %H:%M}" if stamp else "No date"}
        for sensor in ("accelerometer", "magnetometer"):
            absent = sensor == "magnetometer" and probe.kind == "CoreCam"
            state = "Calibrated" if getattr(calibration, sensor, None) else "Not calibrated"
            facts[sensor.title()] = "None" if absent else state
        line = calibration and calibration.temperature_line
        facts["Temperature"] = "Calibrated" if line else "Not calibrated: raw, not °C"
        facts["Roll zero"] = markup.angle("roll", calibration.roll_zero) if calibration else "N/A"
        if info is not None:
            facts |= {"Live interval": f"{info.live_interval:g} s", "ID in reports": info.probe_id}
        self._calibration.set(markup.facts(facts))

        files = self.workspace.files()
        for choice, kind in ((self._files, "Calibration"), (self._backups, "MemoryBackup")):
            paths = newest_first(files["path"][files["type"] == kind])
            ui.set_options(choice, [(path.name, str(path)) for path in paths])
        self._upload.disabled = self.busy or bool(self.question) or not self._free()
        ui.show(self._stop, probe.connected and probe.recording and not self._surveying())
        ui.show(self._holder, self._check)
        self._check_button.description = "Close roll check" if self._check else "Roll check"

    @property
    def work_at_risk(self) -> str:
        """A description of the work that the user would lose if this panel closed.

        The text is for use in a question to the user. It is "" if no work would be lost.
        """
        unfinished = self._check is not None and self._check.unfinished
        return "the stops of the roll check, which is not finished" * unfinished

    def _surveying(self) -> bool:
        # Asking for the survey of a probe that was just disconnected would connect it again.
        survey = self.workspace.survey(self.probe) if self.probe in self.workspace.probes else None
        return survey is not None and survey.phase is not Phase.DONE

    def _free(self) -> bool:
        return self.probe.connected and not self.probe.recording and not self._surveying()

    def _change(self, question: str, job: Action, doing: str, done: str, **options: Any) -> None:
        self.confirm(question, job, doing=doing, then=lambda _: self.say(done, "good"), **options)

    def _rename(self) -> None:
        name = self._name.value.strip()
        job = partial(self.probe.set_device_id, name)
        self._change(f"Set the Device ID to {name or 'nothing'}?", job, "Renaming…", "Renamed.")

    def _load(self) -> None:
        path = Path(self._files.value)
        self.run(partial(read_calibration, path), then=partial(self._ask_load, path.name))

    def _uploaded(self, change: object) -> None:
        for file in self._upload.value:
            name, content = file["name"], bytes(file["content"])
            self._upload.value = ()  # so that the same file can be chosen again
            self.run(partial(self._read_bytes, name, content), then=partial(self._ask_load, name))

    def _read_bytes(self, name: str, content: bytes) -> Calibration:
        with tempfile.TemporaryDirectory() as folder:
            path = save_upload(folder, name, content)
            try:
                return read_calibration(path)
            except FileError as error:
                raise FileError(by_name(error, path)) from error

    def _ask_load(self, name: str, new: Calibration) -> None:
        question = f"Load {name} into {self.probe.name}? Its memory is backed up first."
        question = " ".join([question, *upload_warnings(new, self.probe.calibration)])
        job = partial(self.probe.load_calibration, new)
        done = f"{name} is loaded, and reads back correctly."
        self._change(question, job, "Loading the calibration…", done)

    def _back_up(self) -> None:
        def saved(path: Path) -> None:
            self._backup.set(markup.file_link("Download backup", path))
            self.say(f"The memory is saved as {path.name}.", "good")

        self.run(
            self.probe.back_up_memory, doing="Reading the memory…", then=saved, cancellable=True
        )

    def _ask_restore(self) -> None:
        path = Path(self._backups.value)
        question = f"Replace the memory of {self.probe.name} with {path.name}?"
        job = partial(self.probe.restore_memory, path)
        self._change(question, job, "Restoring…", "The memory is restored.", danger=True)

    def _ask_stop(self) -> None:
        question = "The probe is logging a survey that this workspace does not have. Stop it?"
        job = self.probe.stop_recording
        self._change(question, job, "Stopping…", "The probe has stopped logging.", danger=True)

    def _toggle_check(self) -> None:
        if self._check is None:
            self._check = self.embed(RollCheckPanel, self.workspace, self.probe)
            self._holder.children = [self._check]
        else:
            self.ask_discard(self.work_at_risk, self._close_check)

    def _close_check(self) -> None:
        check, self._check, self._holder.children = self._check, None, []
        if check is not None:
            check.close()
