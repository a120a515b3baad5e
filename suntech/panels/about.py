"""The About panel: the version of suntech, its conventions, and the support file."""

import platform
from importlib.metadata import version

from suntech.files.stored.trace import SupportFile
from suntech.panels.kit import markup
from suntech.panels.kit.controls import Html, card, row
from suntech.panels.kit.panel import Panel
from suntech.workspace import Workspace

_DESCRIPTION = (
    "suntech controls BoreCam and CoreCam orientation probes. A BoreCam measures a hole's dip and "
    "azimuth at a series of depths. A pair of CoreCams records the roll of each core, so that it "
    "can be turned at the surface to lie as it did in the ground."
)
_SUPPORT = (
    "A support file shows the makers of suntech what the probe and the program did. Make one soon "
    "after the fault, and send it with your report. Nothing is sent automatically."
)
_CONVENTIONS = {
    "Dip": "Degrees below horizontal",
    "Azimuth": "Degrees clockwise from magnetic north",
    "Roll": "Degrees clockwise looking downhole, minus the roll zero",
    "Flags": "D* dip, M* magnetic, A* azimuth, # temperature, ! moving, ? doubtful, X* excluded",
}


class AboutPanel(Panel):
    """Show the version of suntech and its angle conventions, and make a support file.

    Parameters
    ----------
    workspace : Workspace
        The open workspace.
    """

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace, "About")
        radio = f"Bluetooth (bleak {version('bleak')})"
        facts = {
            "Version": version("suntech"),
            "Python": platform.python_version(),
            "Probes": "Simulated" if workspace.simulation else radio,
            "Workspace": workspace.folder,
        }
        self._support = Html()
        make = self.button("Make support file", self._make_support_file)
        self.compose(
            Html(_DESCRIPTION),
            card("This installation", Html(markup.facts(facts))),
            card("When something goes wrong", Html(_SUPPORT), row(make), self._support),
            card("Conventions", Html(markup.facts(_CONVENTIONS))),
        )

    def _make_support_file(self) -> None:
        def offer(made: SupportFile) -> None:
            link = markup.file_link("Download support file", made.path)
            files = (markup.hint(f"{name}: {about}") for name, about in made.contents.items())
            self._support.set(markup.stack(markup.fill("<div>{}</div>", link), *files))

        job = self.workspace.save_support_file
        self.run(job, doing="Making the support file…", then=offer, cancellable=True)
