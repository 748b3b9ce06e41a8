import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, linalg, special

import immp_core as immp
from tests.core import reference

CONFINED = 2 / 2.2**2


def powers_of_ten(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


@pytest.mark.parametrize(
    ("n", "nu_bar", "epsilon", "confinement", "dt", "bound", "acceptance"),
    [
        (2, 0.1, 1, 0, 0.8, 0.7348469228, 0.41974329),
        (100, 0, 1, 0, 0.005, 0.01000123383, 0.49192638),
        (100, 0.1, 1, 0, 0.09, 0.2002499056, 0.38910062),
        (100, 0.1, 1, CONFINED, 0.05, 0.200248871, 0.88235969),
        (100, 0.1, 0.001, CONFINED, 0.05, 0.2000000002, 0.87676992),
        (50, 4, 1, CONFINED, 1.5, 3.111269837, 0.91583416),
    ],
)
def test_reference_values(n, nu_bar, epsilon, confinement, dt, bound, acceptance):
    model = immp.HarmonicChain(n, epsilon, confinement=confinement)
    assert immp.cfl_bound(model, nu_bar=nu_bar) == pytest.approx(bound, rel=1e-9)
    assert immp.expected_acceptance(model, nu_bar=nu_bar, dt=dt) == pytest.approx(acceptance, abs=1e-8)
    measured = immp.measure_acceptance(model, nu_bar=nu_bar, dt=dt, samples=4000)
    assert abs(measured.rate - acceptance) < 4 * measured.error


def pencil(model, nu_bar, q):
    shifts = 1e-7 * np.eye(model.n)
    hessian = [(reference.force(model, q - d) - reference.force(model, q + d)) / 2e-7 for d in shifts]
    return linalg.eigh(hessian, reference.mass(model, nu_bar), eigvals_only=True)


@pytest.mark.parametrize("nu_bar", [0, 0.1, 4])
def test_harmonic_frequencies_are_the_pencils_in_mode_order(nu_bar):
    model = immp.HarmonicChain(13, epsilon=0.5)
    squares = immp.frequencies(model, nu_bar) ** 2
    np.testing.assert_allclose(np.sort(squares), pencil(model, nu_bar, np.zeros(13)), rtol=1e-6)
    assert squares[0] == pytest.approx(model.confinement)
    assert np.array_equal(immp.frequencies(model, nu_bar, modes=[5, -1]) ** 2, squares[[5, 12]])


@pytest.mark.parametrize("nu_bar", [0, 0.1, 4])
@pytest.mark.parametrize("confinement", [0, CONFINED])
def test_local_frequencies_are_the_pencils_with_imaginary_ones_as_zero(nu_bar, confinement):
    model = immp.DoubleWellChain(70, confinement=confinement)
    q = np.cumsum(0.05 + 0.1 * np.sin(np.arange(70) ** 2)) / 70
    expected = pencil(model, nu_bar, q)
    assert expected[0] < 0
    found = immp.frequencies(model, nu_bar, q=q)
    np.testing.assert_allclose(found**2, expected.clip(0), rtol=1e-6, atol=1e-9 * expected[-1])
    np.testing.assert_allclose(
        immp.frequencies(model, nu_bar, q=q, modes=[69, 40]), found[[69, 40]], rtol=1e-10
    )
    assert immp.cfl_bound(model, nu_bar, q=q) == pytest.approx(2 / found[-1], rel=1e-10)


def test_local_frequencies_survive_an_enormous_penalty():
    model, nu_bar = immp.DoubleWellChain(8, epsilon=1e-6), 1e4  # (ν̄N/ε)² = 6·10²¹
    q = np.cumsum([0, 0.3, -0.1, 0.02, 5, 0, 0.5, -0.2]) * 1e-6 / 8
    stretch = 8e6 * np.diff(q)
    with mpmath.workdps(60):
        d = mpmath.matrix(reference.differences(8).tolist()) / model.epsilon
        curvatures = np.where(stretch < 0.1, 30_000 * (stretch - 0.1) ** 2 - 25, 0)
        hessian = d.T * mpmath.diag(curvatures.tolist()) * d + model.confinement * mpmath.eye(8)
        root = mpmath.cholesky(mpmath.eye(8) + nu_bar**2 * d.T * d) ** -1
        expected = [float(mpmath.sqrt(x)) for x in mpmath.eigsy(root * hessian * root.T, eigvals_only=True)]
    np.testing.assert_allclose(immp.frequencies(model, nu_bar, q=q), expected, rtol=1e-8)


def test_nothing_oscillates_in_a_free_stretched_chain():
    assert immp.cfl_bound(immp.DoubleWellChain(3, confinement=0), q=[0, 1, 2]) == np.inf


@given(
    n=st.sampled_from([2, 3, 10, 101, 10_000]),
    epsilon=powers_of_ten(-6, 0),
    confinement=st.sampled_from([0, CONFINED, 300]),
    nu_bar=st.just(0.0) | powers_of_ten(-3, 1),
    share=powers_of_ten(-2, 0.5),
)
def test_exact_acceptance_is_the_integral_over_all_modes(n, epsilon, confinement, nu_bar, share):
    model = immp.HarmonicChain(n, epsilon, confinement=confinement)
    dt = share * immp.cfl_bound(model, nu_bar)
    means = (dt * immp.frequencies(model, nu_bar)) ** 6 / 32

    def integrand(log_angle):
        return np.exp(log_angle - 0.5 * np.log1p(means / (2 * np.sin(np.exp(log_angle)) ** 2)).sum())

    expected = 2 / np.pi * integrate.quad(integrand, -25, np.log(np.pi / 2), epsabs=1e-10, limit=200)[0]
    assert immp.expected_acceptance(model, nu_bar, dt) == pytest.approx(expected, abs=3e-8)
    gaussian = immp.expected_acceptance(model, nu_bar, dt, method="gaussian")
    assert gaussian == pytest.approx(special.erfc(0.5 * np.sqrt(means.sum())))


@pytest.mark.parametrize("method", ["exact", "gaussian"])
@pytest.mark.parametrize("model", [immp.HarmonicChain(2), immp.HarmonicChain(10**6, 1e-6, confinement=0)])
def test_acceptance_falls_from_one_to_zero_over_any_range(model, method):
    rates = immp.expected_acceptance(model, [[0], [1e-3], [10]], np.geomspace(1e-20, 1e12, 60), method=method)
    assert rates.shape == (3, 60)
    np.testing.assert_allclose(rates[:, [0, -1]], [[1, 0]] * 3, atol=1e-5)
    assert (np.diff(rates) < 1e-5).all()
    assert ((rates >= 0) & (rates <= 1)).all()


def test_the_gaussian_form_is_the_limit_of_large_n_and_wrong_at_two():
    def both(n, dt):
        model = immp.HarmonicChain(n, confinement=0)
        return [immp.expected_acceptance(model, 0.1, dt, method=method) for method in ("exact", "gaussian")]

    exact, gaussian = both(10_000, 0.04)
    assert exact == pytest.approx(gaussian, abs=1e-4)
    exact, gaussian = both(2, 0.8)
    assert exact > 1.9 * gaussian
