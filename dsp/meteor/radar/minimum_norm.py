"""Directions of arrival on an antenna array, by the minimum-norm method (Kumaresan and Tufts, 1983).

Theirs takes the unit vector of a line's end antenna; an inner one resolves close sources far less often. Over a plane,
one antenna's vector leaves a valley in place of a point, so the null spectra of all antennas are added.
"""

import numpy as np


def steering_vectors(positions: np.ndarray, cosines: np.ndarray) -> np.ndarray:
    """(..., antennas), from positions (antennas, axes) in wavelengths and direction cosines (..., axes)."""
    return np.exp(2j * np.pi * cosines @ positions.T)


def exact_weights(covariance: np.ndarray, sources: int, reference: int) -> np.ndarray:
    """En Enᴴ u: the part of one antenna's unit vector that lies in the noise subspace. Antennas count from 0."""
    _check(covariance, sources)
    noise = np.linalg.eigh(covariance)[1][:, :-sources]
    return noise @ noise[reference].conj()


def fast_weights(covariance: np.ndarray, sources: int, reference: int, power: int = 4) -> np.ndarray:
    """As `exact_weights` with no eigenvectors: solves ((R / λ)^power + I) w = u in a Krylov space of R and u.

    λ is the geometric mean of the weakest signal's and the strongest noise's Ritz values.
    """
    _check(covariance, sources)
    basis = np.eye(len(covariance), dtype=complex)[:, [reference]]
    for _ in range(min(sources + 2, len(covariance) - 1)):
        fresh = covariance @ basis[:, -1]
        for _ in range(2):  # once leaves too much of a strong source
            fresh -= basis @ (basis.conj().T @ fresh)
        if (length := np.linalg.norm(fresh)) <= 1e-12 * np.trace(covariance).real:
            break
        basis = np.column_stack([basis, fresh / length])
    small = basis.conj().T @ covariance @ basis
    ritz = np.linalg.eigvalsh(small)[::-1]
    if len(ritz) <= sources:  # the antenna shares nothing with the others
        return basis[:, 0]
    signal = ritz[sources - 1]
    threshold = np.sqrt(signal * max(ritz[sources], 1e-4 * signal))  # the floor keeps the system solvable
    unit = np.eye(len(small))
    return basis @ np.linalg.solve(np.linalg.matrix_power(small / threshold, power) + unit, unit[0])


def null_spectrum(weights: np.ndarray, steering: np.ndarray) -> np.ndarray:
    """|aᴴ w|², the inverse of the minimum-norm spectrum. Those of weights (vectors, antennas) are added."""
    return np.sum(np.abs(steering @ np.atleast_2d(weights).conj().T) ** 2, axis=-1)


def _check(covariance: np.ndarray, sources: int) -> None:
    if covariance.ndim != 2 or not 0 < sources < len(covariance) == covariance.shape[1]:
        raise ValueError(f"{sources} sources need the square covariance of more antennas than that")
