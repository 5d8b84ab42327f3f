"""The general-to-specific search on Christensen and Lopez's Treasury sample."""

import numpy as np

import econfactor as ef
from econfactor_afns import AFNS, general_to_specific
from tests.afns.samples import curves, gsw_frame


def test_it_finds_the_papers_case_v(data_dir):
    model = AFNS("full", inference=ef.inference.Classical())
    best = general_to_specific(model, curves(gsw_frame(data_dir))).best("aic")
    np.testing.assert_array_equal(best.kappa != 0, [[1, 0, 0], [1, 1, 1], [0, 0, 1]])
