"""The satellite boom of El-Beltagy and Keane: a plane frame of 40 beams, whose far end should shake little.

The paper gives its layout and its band of frequencies. The beams' properties and the damping are ours.
"""

import numpy as np

from mfstudy.arrays import Array

STRETCHING, BENDING, MASS = 7e7, 1.3e4, 2.7
"""EA in N, EI in N m², and kg/m: an aluminium beam."""
DAMPING = 20.0
"""The width of each resonance, in rad/s."""
FREQUENCIES = 2 * np.pi * np.linspace(150, 250, 11)
REACH = 0.25
"""How far a joint may move each way, in metres. A bay is a metre square."""

JOINTS = np.array([(bay, side) for bay in range(11) for side in (0, 1)], dtype=float)
"""The first two are held, and the last two carry the end beam. The 18 between may be moved."""
BEAMS = np.array([(2 * bay + a, 2 * bay + b) for bay in range(10) for a, b in ((0, 2), (1, 3), (2, 3), (0, 3))])


def boom(case: dict[str, float]) -> dict[str, float]:
    """The logarithm of the end beam's mean square speed, for a unit force on the first free joint."""
    joints = JOINTS.copy()
    joints[2:-2] += np.reshape(list(case.values()), (-1, 2))
    free = frame(joints, BEAMS, np.sqrt(FREQUENCIES**2 - 1j * DAMPING * FREQUENCIES))[:, 6:, 6:]
    motion = np.linalg.solve(free, np.eye(free.shape[1])[1])
    return {"f": np.log10(np.mean(np.abs(FREQUENCIES[:, None] * motion[:, [-6, -5, -3, -2]]) ** 2))}


def frame(joints: Array, beams: Array, frequencies: Array) -> Array:
    """The dynamic stiffness at each frequency, for each joint's two movements and its turn."""
    spans = (joints[beams[:, 1]] - joints[beams[:, 0]]) @ [1, 1j]
    total = np.zeros((len(frequencies), 3 * len(joints), 3 * len(joints)), dtype=complex)
    for ends, heading, own in zip(beams, np.sign(spans), _beams(np.abs(spans), frequencies), strict=True):
        turn = np.kron(np.eye(2), [[heading.real, heading.imag, 0], [-heading.imag, heading.real, 0], [0, 0, 1]])
        places = (3 * ends[:, None] + np.arange(3)).ravel()
        total[:, places[:, None], places] += turn.T @ own @ turn
    return total


def _beams(lengthscales: Array, frequencies: Array) -> Array:
    """The exact dynamic stiffness of Euler-Bernoulli beams in their own axes: (beams, frequencies, 6, 6)."""
    along, k = frequencies * np.sqrt(MASS / STRETCHING), np.sqrt(frequencies * np.sqrt(MASS / BENDING))
    axial, bend = np.outer(lengthscales, along), np.outer(lengthscales, k)
    near, far = STRETCHING * along * np.array([1 / np.tan(axial), -1 / np.sin(axial)])
    c, s, ch, sh = np.cos(bend), np.sin(bend), np.cosh(bend), np.sinh(bend)
    scale, zero = BENDING * k / (1 - c * ch), 0 * bend
    shear, shear_far = scale * k**2 * np.array([c * sh + s * ch, -s - sh])
    mixed, mixed_far = scale * k * np.array([s * sh, ch - c])
    moment, moment_far = scale * np.array([s * ch - c * sh, sh - s])
    rows = [
        [near, zero, zero, far, zero, zero],
        [zero, shear, mixed, zero, shear_far, mixed_far],
        [zero, mixed, moment, zero, -mixed_far, moment_far],
        [far, zero, zero, near, zero, zero],
        [zero, shear_far, -mixed_far, zero, shear, -mixed],
        [zero, mixed_far, moment_far, zero, -mixed, moment],
    ]
    return np.transpose(rows, (2, 3, 0, 1))
