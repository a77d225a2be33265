"""An arm whose outcome hardly varies must not look certain, under any method."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.proportion import proportion_confint

import hiddenbias as hb


@pytest.mark.parametrize("events", [0, 1, 4, 200])
@pytest.mark.parametrize("method", ["subclasses", "table", "survival", "weights"])
def test_few_events_give_an_interval_as_wide_as_wilsons(events, method):
    y = np.r_[np.arange(200) < events, np.arange(200) < 60].astype(int)
    data = pd.DataFrame({"z": np.repeat([1, 0], 200), "y": y, "e": 0.5, "days": 10 - 2 * y})
    sub = hb.subclassify(data, "z", scores="e", n_subclasses=1)
    estimate = {
        "subclasses": lambda: sub.effect("y"),
        "table": hb.SubclassTable([200], [200], [events / 200], [0.3]).effect,
        "survival": lambda: sub.survival("days", "y", 8),
        "weights": lambda: hb.ipw(data, "z", "y", scores="e", normalise=True),
    }[method]
    with pytest.warns(hb.AnalysisWarning, match="treated arm has .* events? in 200 rows"):
        effect = estimate()
    far = np.abs(np.subtract(proportion_confint(events, 200, method="wilson"), events / 200)).max()
    assert 1.96 * effect.se_treated == pytest.approx(far, rel=1e-3)


@pytest.mark.filterwarnings("ignore:The outcome hardly varies")
def test_sensitivity_analyses_decline_an_arm_without_events(study):
    study["y"] *= 1 - study["z"]
    with pytest.raises(hb.InputError, match="treated arm has no events"):
        hb.confounder_tipping_point(hb.subclassify(study, "z", ["age"]).table("y"), "worst")
    with pytest.raises(hb.InputError, match="treated arm has no events"):
        hb.ipw(study, "z", "y", ["age"]).bounds(0.3, 0.2)


def test_a_constant_continuous_arm_borrows_a_variance(study):
    study["cost"] *= 1 - study["z"]
    with pytest.warns(hb.AnalysisWarning, match="does not vary within the treated"):
        effect = hb.subclassify(study, "z", ["age"]).effect("cost")
    assert effect.se_treated == pytest.approx(effect.se_control, rel=0.3)
