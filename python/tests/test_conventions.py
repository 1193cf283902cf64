"""The estimators behave as scikit-learn's tools expect."""

import ast
import inspect
import pickle
from pathlib import Path

import numpy as np
import pytest
import sklearn
from sklearn import linear_model as theirs
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import ordinate
from ordinate import linear_model as ours

VERSION = tuple(int(part) for part in sklearn.__version__.split(".")[:2])
CLASSES = [getattr(ours, name) for name in ours.__all__ if name[0].isupper() and name in vars(ours)]
SHARED = [name for name in vars(ours) if name in theirs.__all__]
OTHERS = [
    ours.LinearEstimator("logistic", l1=0.1, l2=0.1),
    ours.LinearEstimator("multinomial", l2=0.1),
    ours.LinearEstimator("huber", l2=0.1),
    ours.GroupLasso(groups=2, l1_ratio=0.5),
    ours.CoxRegression(ties="breslow"),
]


def untrue_of(estimator):
    """Copies of a row are tied with each other, so only under Breslow's rule is a weight the same as copies."""
    checks = [f"check_sample_weight_equivalence_on_{kind}_data" for kind in ("dense", "sparse")]
    if sklearn.__version__ == "1.6.0" and getattr(estimator, "loss", None) == "logistic":
        return dict.fromkeys(checks, "that version merges classes by the first row, so the two fits get other labels")
    is_efron = isinstance(estimator, ours.CoxRegression) and estimator.ties == "efron"
    return dict.fromkeys(checks if is_efron else [], "Efron's rule")


@pytest.mark.filterwarnings("ignore")
@parametrize_with_checks([kind() for kind in CLASSES] + OTHERS, expected_failed_checks=untrue_of)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.skipif(VERSION < (1, 9), reason="arguments that scikit-learn has removed are not taken")
@pytest.mark.parametrize("name", SHARED)
def test_every_argument_of_scikit_learns_is_there(name):
    own, wanted = (inspect.signature(getattr(side, name)).parameters for side in (ours, theirs))
    assert set(wanted) <= set(own)


@pytest.mark.skipif(VERSION != (1, 9), reason="the defaults are those of scikit-learn 1.9")
@pytest.mark.parametrize("name", SHARED)
def test_every_argument_has_scikit_learns_default_and_place(name):
    own, wanted = (inspect.signature(getattr(side, name)).parameters for side in (ours, theirs))
    for place, parameter in enumerate(wanted.values()):
        assert (own[parameter.name].default, own[parameter.name].kind) == (parameter.default, parameter.kind)
        assert parameter.kind != parameter.POSITIONAL_OR_KEYWORD or list(own)[place] == parameter.name


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_logistic_regressions_alpha_is_the_reciprocal_of_c():
    random = np.random.default_rng(0)
    X = random.normal(size=(90, 5))
    y = X[:, 0] + random.normal(size=90) > 0
    for alpha, C in [(4, 0.25), (0, np.inf)]:
        by_alpha, by_c = (ours.LogisticRegression(**given).fit(X, y) for given in ({"alpha": alpha}, {"C": C}))
        np.testing.assert_allclose(by_alpha.coef_, by_c.coef_)
    by_alpha = ours.LogisticRegressionCV(alphas=[64, 2, 0], solver="auto", use_legacy_attributes=False)
    assert not hasattr(by_alpha, "C_")
    by_alpha.fit(X, y)
    by_c = ours.LogisticRegressionCV(Cs=[1 / 64, 0.5, np.inf], use_legacy_attributes=False).fit(X, y)
    np.testing.assert_allclose(by_alpha.coefs_paths_, by_c.coefs_paths_)
    assert (list(by_c.alphas_), list(by_alpha.Cs_)) == (by_alpha.alphas, by_c.Cs)
    assert by_alpha.alpha_ == by_c.alpha_ == 1 / by_c.C_
    np.testing.assert_allclose(ours.LogisticRegressionCV(alphas=3).fit(X, y).alphas_, [1e4, 1, 1e-4])
    for both in ours.LogisticRegression(alpha=2, C=2), ours.LogisticRegressionCV(alphas=2, Cs=[1]):
        with pytest.raises(ValueError, match="not both"):
            both.fit(X, y)


def test_every_name_of_scikit_learns_imports():
    assert set(theirs.__all__) <= set(ours.__all__) <= set(dir(ours))
    assert ours.SGDRegressor is theirs.SGDRegressor and ours.RidgeCV is not theirs.RidgeCV
    assert not hasattr(ours, "SVC")


def test_no_private_module_or_name_of_scikit_learns_is_imported():
    sources = [path.read_text() for path in Path(ordinate.__file__).parent.rglob("*.py")]
    imports = [node for source in sources for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ImportFrom)]
    names = [f"{node.module}.{alias.name}" for node in imports for alias in node.names]
    assert "sklearn.base.BaseEstimator" in names
    assert [name for name in names if name.startswith("sklearn") and "._" in name] == []


@pytest.mark.parametrize("kind", CLASSES)
def test_every_argument_is_checked(kind):
    for name in kind().get_params():
        with pytest.raises(ValueError, match=f"The '{name}' parameter of {kind.__name__} must be"):
            kind(**{name: object()}).fit(np.eye(6), np.arange(6.0) % 2)


def test_a_search_over_a_pipeline_agrees_with_scikit_learns_and_pickles():
    random = np.random.default_rng(0)
    X = random.normal(size=(60, 30)) * np.arange(1, 31)
    y = X[:, 0] + random.normal(size=60)
    found = [
        GridSearchCV(make_pipeline(StandardScaler(), side.Lasso(tol=1e-10)), {"lasso__alpha": [0.01, 0.2, 3]}).fit(X, y)
        for side in (ours, theirs)
    ]
    np.testing.assert_allclose(*(search.cv_results_["mean_test_score"] for search in found), rtol=1e-5)
    copy = pickle.loads(pickle.dumps(found[0]))
    assert copy.best_estimator_[-1].certificate_ == found[0].best_estimator_[-1].certificate_
    np.testing.assert_array_equal(clone(copy).fit(X, y).predict(X), found[0].predict(X))
