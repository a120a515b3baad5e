"""The form in which the user types the site of a hole."""

from suntech.hole import MineGrid, Site
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup

_SITE_HINT = "The site sets the expected field, and turns the magnetic alarm on."


class SiteForm:
    """Text boxes for a site. They keep their text, because the next hole is usually nearby."""

    def __init__(self) -> None:
        labels = {
            "latitude": "Latitude (°, south −)",
            "longitude": "Longitude (°, west −)",
            "elevation": "Elevation (m)",
            "crs": "Map grid (EPSG code)",
            "convergence": "Grid convergence (°)",
        }
        hints = {"crs": "optional", "convergence": "optional"}
        self._boxes = {name: ui.text_box(placeholder=hints.get(name, "")) for name in labels}
        self._mine_grid: MineGrid | None = None  # has no box, but must survive an edit of the site
        self.fill(None)
        fields = [ui.field(labels[name], box) for name, box in self._boxes.items()]
        self.widget = ui.column(
            ui.row(*fields[:3]),
            ui.row(*fields[3:]),
            ui.Html(markup.hint(_SITE_HINT)),
        )

    def read(self) -> Site:
        """Return the typed values as a `Site`."""
        texts = {name: box.value.strip() for name, box in self._boxes.items()}
        crs = texts.pop("crs") or None
        if not texts["convergence"]:
            del texts["convergence"]
        numbers = {name: ui.parse_number(text, f"The {name}") for name, text in texts.items()}
        return Site(**numbers, crs=crs, mine_grid=self._mine_grid)

    def fill(self, site: Site | None) -> None:
        """Fill the text boxes from `site`. If `site` is None, clear the boxes.

        The box for the grid convergence is filled only if the user gave that angle directly.
        """
        if site is None:
            for name, box in self._boxes.items():
                box.value = "0" if name == "elevation" else ""
            self._mine_grid = None
            return
        for name in ("latitude", "longitude", "elevation"):
            self._boxes[name].value = ui.number_text(getattr(site, name))
        stated = site.has_grid and not (site.crs or site.mine_grid)
        self._boxes["convergence"].value = ui.number_text(site.convergence if stated else None)
        self._boxes["crs"].value, self._mine_grid = site.crs or "", site.mine_grid
