"""Every estimator and valid combination: unbiased, with an honest error bar of modest width."""

from itertools import product

import pytest
from contract import FORMS, IN_LEVELS, RARE, broken_by, broken_promises, measured

from mcpipe.config import catalogue
from mcpipe.diagnostics import notes
from mcpipe.estimators.core.adaptation import Adaptation
from mcpipe.estimators.core.design import Design
from mcpipe.estimators.core.transform import Transform
from mcpipe.estimators.registry import STANDALONE, TECHNIQUES


def registered(kind):
    """The settings that turn on each technique of a kind, where they need no value."""
    return {t.name: t.switch() for t in TECHNIQUES if issubclass(t, kind) and t.switch()}


DESIGNS = {
    "independent": {},
    "strata": {"strata": 6},
    "edges": {"edges": [0.3, 1.2]},
    "neyman": {"strata": 4, "allocation": "neyman"},
    **registered(Design),
}
FUNCTIONS = {
    "itself": {},
    "proposal": {"proposal": "rising"},
    "conditional": {"conditional": True},
    "conditional+proposal": {"conditional": True, "proposal": "rising"},
    "self_normalize": {"proposal": "rising", "self_normalize": True},
    "darts": {"method": "hit_or_miss"},
    **registered(Adaptation),
    "combination": {"method": "combination", "of": ["plain", "conditional", "importance"]},
}
# Mirroring alone changes no distribution, so the catalogue's entry is enough for it.
PAIRINGS = {"single": {}} | {k: v for k, v in registered(Transform).items() if k != "mirror"}
CONTROLS = {"uncontrolled": {}, "controls": {"controls": ["line"], "fit": "cross"}}
COMBINATIONS = {
    "-".join(names): {"method": "plain"} | {k: v for part in parts for k, v in part.items()}
    for choice in product(*(d.items() for d in (DESIGNS, FUNCTIONS, PAIRINGS, CONTROLS)))
    for names, parts in [zip(*choice, strict=True)]
    if not ("combination" in names and "controls" in names)
}
VARIANTS = {
    "counts": {"method": "stratified", "counts": [100, 300, 600]},
    "grid": {"method": "stratified", "strata": 3, "stratify": ["x", "z"]},
    "uneven_pairs": {"method": "stratified", "strata": 7, "antithetic": True},
    "given": {"method": "control_variates", "coefficients": [-1, -0.2]},
    "polynomials": {"method": "control_variates", "degree": 2, "fit": "cross"},
    "wasteful": {"method": "importance", "proposal": {"x": "normal(1, 1)", "z": "t(3)"}},
    "weights": {"method": "combination", "of": ["antithetic", "control_variates"], "weight": 0.3},
    "combination_cross": {"method": "combination", "fit": "cross"},
    "order 2": {"method": "sobol", "order": 2},
    "scrambles": {"method": "sobol", "scrambles": 32},
}
for name in ("independent", "edges", "neyman", "sobol"):
    VARIANTS[f"{name}-bootstrap"] = {"method": "plain", "error": "bootstrap", **DESIGNS[name]}
    for fit in ("same", "pilot"):
        VARIANTS[f"{name}-{fit}"] = {"method": "control_variates", "fit": fit, **DESIGNS[name]}
VARIANTS["bootstrap-controls"] = {"method": "control_variates", "error": "bootstrap"}
CATALOGUE = {
    name: {"method": name}
    for name in catalogue.files("estimators")
    if name not in {rule.name for rule in STANDALONE}
}


@pytest.mark.parametrize("name", CATALOGUE)
def test_the_catalogue(name):
    assert broken_promises(CATALOGUE[name]) == []


@pytest.mark.parametrize("name", VARIANTS)
def test_other_settings(name):
    assert broken_promises(VARIANTS[name]) == []


@pytest.mark.slow
@pytest.mark.parametrize("name", COMBINATIONS)
def test_every_combination(name):
    assert broken_promises(COMBINATIONS[name]) == []


@pytest.mark.parametrize(
    ("integrand", "estimator"),
    [
        (RARE, {"method": "subset"}),
        (RARE, {"method": "sobol", "adapt": "subspace"}),
        (IN_LEVELS, {"method": "lattice_subspace"}),
        *(
            (IN_LEVELS, {"method": "multilevel", "points": p})
            for p in ("independent", "sobol", "lattice")
        ),
    ],
)
def test_methods_that_need_an_event_or_a_path(integrand, estimator):
    (plain,), (row,) = (measured(integrand, each, 150) for each in ({"method": "plain"}, estimator))
    assert broken_by(row, plain["n_variance"], None) == []


TECHNIQUES_ALONE = {
    name: {"method": "plain"} | settings
    for kind in (DESIGNS, FUNCTIONS, PAIRINGS, CONTROLS)
    for name, settings in kind.items()
    if settings
} | {
    "auto": {"method": "auto"},
    "pilot": {"method": "control_variates", "fit": "pilot"},
    "bootstrap": {"method": "plain", "error": "bootstrap"},
    "given": {"method": "plain", "controls": ["line"], "coefficients": -0.01},
}
CANNOT_WORK = {
    ("dependent limits", "self_normalize"),
    ("ratio", "combination"),
    ("log", "combination"),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_every_technique_on_the_other_forms_of_a_problem(form):
    plain = measured(FORMS[form], {"method": "plain"}, 100)
    assert [broken_by(row, row["n_variance"], True) for row in plain] == [[]] * len(plain)
    for name, estimator in TECHNIQUES_ALONE.items():
        for row, usual in zip(measured(FORMS[form], estimator, 100), plain, strict=True):
            if (form, name) in CANNOT_WORK:
                assert (row["status"], bool(row["message"])) == ("skipped", True)
            else:
                # Darts at the height of the largest output are crude for the others.
                widest = usual["n_variance"] * (20 if name == "darts" else 1)
                assert broken_by(row, widest, None) == [], name


@pytest.mark.parametrize(
    ("theory", "promise"), [({}, "has theory"), ({"theory_variance": 1.0}, "theory is right")]
)
def test_absent_or_wrong_theory_fails_it(theory, promise, monkeypatch):
    monkeypatch.setattr(notes, "theory", lambda *_: theory)
    assert broken_promises({"method": "plain"}) == [promise]


@pytest.mark.parametrize(
    ("flaw", "promise"),
    [("shift", "unbiased"), ("narrow", "covers"), ("mirrored", "error matches the spread")],
)
def test_a_wrong_estimator_fails_it(flaw, promise):
    def wrong(integrand, n, rng):
        u = rng.random((n // 2, integrand.dim))
        y = integrand([*u, *(1 - u if flaw == "mirrored" else rng.random(u.shape))])
        error = y.std(ddof=1) / len(y) ** 0.5
        return y.mean() + error * (flaw == "shift"), error / (2 if flaw == "narrow" else 1)

    assert promise in broken_promises({"call": wrong}, replicates=1000)
