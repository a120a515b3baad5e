import copy
import pickle

import suntech as st
from tests.calibration.rigs import Bench

FIT = """calibration errors residuals method terms field field_dip north_offset axis_found
    doubts notes"""
VERIFICATION = "calibration checks residuals failures notes field north_offset simulated"


def as_released(result, names):
    """Through a pickle that holds only what the release's did."""
    old = object.__new__(type(result))
    vars(old).update({name: copy.deepcopy(getattr(result, name)) for name in names.split()})
    for name in {"errors", "residuals"} & set(vars(old)):
        getattr(old, name).attrs.clear()
    if "checks" in vars(old):
        del old.checks["measure"]
    return pickle.loads(pickle.dumps(old))


def test_a_fit_and_a_verification_pickled_by_the_release_open(tmp_path):
    bench = Bench()
    fit = bench.fit("free")
    old = as_released(fit, FIT)
    assert "azimuth repeatability" in old.summary() and old.uncertainty.isna().all()
    assert pickle.loads(pickle.dumps(fit)).summary() == fit.summary()
    verdict = as_released(st.calibration.verify(fit, bench.fresh("free")), VERIFICATION)
    page = st.reports.write_certificate(verdict, tmp_path / "old.html").read_text(encoding="utf-8")
    assert "Azimuth repeatability" in page and "did not check the field dip" in page
