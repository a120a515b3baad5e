"""The certificate, as a browser prints it."""

import re

import pytest

from suntech.calibration import poses, station_check, verify
from suntech.reports import write_certificate
from tests.calibration.holders import PLANS, Holder
from tests.calibration.stations import sweep


@pytest.mark.filterwarnings("ignore:.*steel adds")
def test_a_certificate_with_warnings_prints_on_two_pages(lab, tmp_path):
    page = lab.page.context.browser.new_page()
    for method, station in (("rig", station_check(sweep(0))), ("V-block", None)):
        holder = Holder(steel=0.3)
        result = verify(holder.fit(method), holder.take(poses.verification_for(PLANS[method])))
        path = write_certificate(result, tmp_path / "c.html", station=station, remarks="Repaired.")
        page.goto(path.as_uri())
        for paper in ("A4", "Letter"):
            assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) == 2
    page.close()
