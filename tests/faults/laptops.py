"""Two laptops at one drill rig, each with its own copy of a synced folder."""

import copy
import shutil

import suntech as st
from suntech.errors import FileError
from suntech.files.stored.survey_state import read_survey_state
from tests.workspace.field import wait_for


class Laptop:
    """It hears the probe only while it is `near` it."""

    def __init__(self, site, folder):
        self.body, self.folder = site.borecam, folder
        self.view = copy.copy(site)
        self.view.probes, self.view.follow = [], lambda event: None
        self.ws = None

    def workspace(self):
        self.ws = self.ws or st.Workspace(self.folder, demo=self.view)
        return self.ws

    def close(self):
        if self.ws:
            self.ws.close()
        self.ws = None

    def near(self):
        self.view.probes[:] = [self.body]
        probe = self.workspace().connect(self.body.address, wait=False)
        wait_for(lambda: probe.connected)
        return probe

    def away(self):
        probes, self.view.probes[:] = self.view.probes[:] and self.ws and self.ws.probes, []
        for probe in probes or ():
            wait_for(lambda probe=probe: self.body.drop_link() or probe.state.name == "WAITING")

    @property
    def survey(self):
        return self.workspace().survey(self.body.address)

    def files(self, hidden=True):
        """The content of each file that a sync would carry, by its place in the folder."""
        found = {}
        for path in self.folder.rglob("*Survey*"):
            for each in path.iterdir() if path.is_dir() else [path]:
                name = each.relative_to(self.folder)
                if each.suffix in (".xml", ".csv") and (hidden or len(name.parts) == 1):
                    try:
                        found[name] = each.read_bytes()
                    except OSError:  # replaced while we look
                        continue
        return found

    def receive(self, files):
        """As a sync program does it: each file whole, in one step."""
        for name, data in files.items():
            (path := self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (draft := self.folder / "sync.part").write_bytes(data)
            shutil.move(draft, path)

    def frames(self):
        """Every frame in a state file that the user can see."""
        found = set()
        for path in self.folder.glob("SurveyState-*.xml"):
            try:
                found |= {each.frame for each in read_survey_state(path).measurements}
            except FileError:
                continue
        return found - {None}
