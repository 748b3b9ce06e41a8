"""The chain written straight from its equations with dense matrices, sharing nothing with the kernels."""

import numpy as np

import immp_core as immp

CHAINS = (immp.HarmonicChain, immp.DoubleWellChain)


def differences(n):
    """D, with r = Dq."""
    return n * np.diff(np.eye(n), axis=0)


def mass(model, nu_bar):
    d = differences(model.n)
    return np.eye(model.n) + (nu_bar / model.epsilon) ** 2 * d.T @ d


def friction(model, nu_bar, gamma, gamma_z):
    identity = np.eye(model.n)
    return gamma * identity + gamma_z * (mass(model, nu_bar) - identity)


def potential(model, q):
    r = model.n * np.diff(q) / model.epsilon
    if isinstance(model, immp.HarmonicChain):
        bonds = r**2 / 2
    else:
        bonds = np.where(r.real <= 0.1, (50 * ((r - 0.1) ** 2 - 0.05**2)) ** 2 - 1 / 64, 0)
    return bonds.sum(axis=-1) + 0.5 * model.confinement * ((q - 0.5) ** 2).sum(axis=-1)


def force(model, q):
    """By the complex step, which is exact to rounding."""
    return -potential(model, q + 1e-30j * np.eye(model.n)).imag / 1e-30


def energy(model, nu_bar, q, v):
    """βH."""
    return model.beta / model.n * (0.5 * v @ mass(model, nu_bar) @ v + potential(model, q))


def leapfrog(model, nu_bar, dt, q, v, steps=1):
    inverse = np.linalg.inv(mass(model, nu_bar))
    for _ in range(steps):
        v = v + 0.5 * dt * inverse @ force(model, q)
        q = q + dt * v
        v = v + 0.5 * dt * inverse @ force(model, q)
    return q, v


def kinetic_energy(model, nu_bar, v):
    """In kT, for each row of v."""
    rates = nu_bar / model.epsilon * model.n * np.diff(v)
    return 0.5 * model.beta / model.n * ((v**2).sum(axis=-1) + (rates**2).sum(axis=-1))


def errors_from(samples, expected):
    """How many standard errors the mean of independent samples lies from what is expected."""
    samples = np.asarray(samples)
    return np.abs(samples.mean(axis=0) - expected) / (samples.std(axis=0, ddof=1) / np.sqrt(len(samples)))


def frictionless(model, **settings):
    return immp.Simulation(model, gamma=0, metropolis=False, **settings)
