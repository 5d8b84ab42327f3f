import econfactor as ef
from econfactor.testing import parametrize_with_checks


@parametrize_with_checks([getattr(ef.models, name) for name in dir(ef.models)])
def test_registered_model(estimator, check):
    check(estimator)
