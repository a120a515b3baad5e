import numpy as np
import pytest

from suntech.errors import SuntechWarning
from suntech.hole import bridge, check_stations, desurvey
from tests.hole.holes import XYZ


def test_bridging_brings_the_end_closer_to_the_truth(ws, site, probe):
    survey = ws.start_survey(probe, hole="DD-12", initial_depth=0, depth_interval=10)
    for _ in range(31):
        survey.take_measurement()
    with pytest.warns(SuntechWarning, match="16, 17, 18, 19, 20"):
        measurements = survey.withdraw()
    truth = site.hole.path(300)[XYZ].to_numpy()[0]

    def miss(table):
        return np.linalg.norm(desurvey(table)[XYZ].to_numpy()[-1] - truth)

    bridged, zone = bridge(measurements), [150, 160, 170, 180, 190]
    assert bridged["depth"][bridged["bridged"]].tolist() == zone
    assert miss(measurements) > 2 and miss(bridged) < 0.1
    checked = check_stations(measurements)
    assert checked["depth"][checked["problems"].str.contains("field")].tolist() == zone
