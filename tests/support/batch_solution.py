"""The filter's model of a short log, solved at once as one dense problem."""

import numpy as np
from scipy.linalg import block_diag

from gnsspos.positioning.kalman import filter as filtering
from gnsspos.positioning.kalman import stretches
from gnsspos.positioning.receiver_blocks import POSITION, clock_label


def recorded_systems(monkeypatch):
    """Fills with the matrices of each stretch, by its first epoch, as the filter runs."""
    systems, build = {}, filtering.System

    def recorded(stretch, blocks):
        systems[stretch.time_ns[0]] = build(stretch, blocks)
        return systems[stretch.time_ns[0]]

    monkeypatch.setattr(filtering, "System", recorded)
    monkeypatch.setattr(stretches, "OPENING", 5)
    return systems


def collocation(systems):
    """Moritz's `x = AX + s + n` for the whole log: the smoothed clock and position at each epoch.

    Every state is written as a sum of independent draws, so no recursion on estimates is used.
    """
    epochs = [(system, k) for system in systems for k in range(len(system.starts) - 1)]
    width = 2 * sum(len(system.labels) for system, _ in epochs)
    free, used, known, design, y, noise, wanted = np.zeros(width, bool), 0, {}, [], [], [], []
    for system, k in epochs:
        size, step = len(system.labels), system.transition(k)
        state = step.forward(np.array([known.get(s, np.zeros(width + 1)) for s in system.labels]))
        state[:, -1] += system.shift[k]
        values, vectors = np.linalg.eigh(step.covariance(np.zeros((size, size))))
        state[:, used : used + size] += vectors * np.sqrt(np.maximum(values, 0))
        for i, label in enumerate(system.labels):
            if system.restart[k, i] or label not in known:
                place = used + size + i
                free[place] = np.isinf(system.prior[i])
                state[i], state[i, -1] = 0, system.mean[k, i]
                state[i, place] = 1 if free[place] else np.sqrt(system.prior[i])
        used, known = used + 2 * size, dict(zip(system.labels, state, strict=True))
        own = slice(system.starts[k], system.starts[k + 1])
        design.append(system.design[own] @ state)
        y.append(system.stretch.measurements.y[own])
        noise.append(system.epoch(k).G)
        wanted.append([known[label] for label in (clock_label(0), *POSITION)])
    design, wanted = np.vstack(design), np.array(wanted)
    needed = design[:, :-1].any(axis=0)
    root = np.linalg.cholesky(block_diag(*noise))
    A = np.linalg.solve(root, design[:, :-1][:, needed])
    A = np.vstack([A, np.eye(needed.sum())[~free[needed]]])
    b = np.zeros(len(A))
    b[: len(root)] = np.linalg.solve(root, np.concatenate(y) - design[:, -1])
    Q, R = np.linalg.qr(A)
    spread = wanted[..., :-1][..., needed] @ np.linalg.inv(R)
    return wanted[..., -1] + spread @ (Q.T @ b), spread @ spread.mT
