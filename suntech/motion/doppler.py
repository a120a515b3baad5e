"""Speed along an acoustic beam, from the phase between the echoes of two pulses."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.signal import hilbert

from suntech.arguments import checked, positive
from suntech.errors import DataError, warn

_LEAST_COHERENCE = 0.5
_BY_CHANCE = 0.001  # how often a gate of independent noise may pass for an echo


def doppler_speed(
    first: ArrayLike,
    second: ArrayLike,
    *,
    rate: float,
    interval: float,
    estimate: ArrayLike,
    frequency: float = 3e6,
    sound_speed: float = 1500.0,
    gate: float = 0.01,
    start: float = 0.0,
) -> pd.DataFrame:
    """The speed towards the transducer in each range gate, in m/s. Tested on simulated echoes only.

    `first` and `second` are the echoes of pulses of `frequency` Hz, sent `interval` seconds apart:
    one pair, or a row for each of several. They are sampled at `rate` Hz from `start` seconds
    after their own pulse, as complex I + iQ, or as real numbers at over twice `frequency`.
    `gate` is a gate's length in metres, and `sound_speed` is in m/s.

    Speeds that lie `ambiguity` apart look alike, so the one nearest `estimate` is taken: m/s, for
    all gates or for each. An estimate that is out by over half of that gives a wrong speed.

    Gives `range` (metres to the gate's near edge), `speed`, `coherence` (0 to 1) and `ambiguity`.
    The speed is NaN where the coherence is under 0.5, or no more than noise would give.
    """
    rate, frequency = positive(rate, "rate", "Hz"), checked(frequency, "frequency", 1e3, unit="Hz")
    interval = checked(interval, "interval", 0, 1, "s", above=True)
    sound_speed = checked(sound_speed, "sound_speed", 100, 10_000, "m/s")
    gate, start = positive(gate, "gate", "m"), checked(start, "start", 0, 1, "s")
    try:
        echoes = np.array([np.atleast_2d(first), np.atleast_2d(second)])
        usable = echoes.ndim == 3 and echoes.size and np.isfinite(echoes).all()
    except (TypeError, ValueError):
        usable = False
    if not usable:
        raise DataError("The echoes must be finite numbers of one shape, with a row for each pair.")
    if not np.iscomplexobj(echoes):
        if rate <= 2 * frequency:
            raise DataError("Real echoes need a rate of over twice the frequency. Give I + iQ.")
        echoes = hilbert(echoes - echoes.mean(axis=2, keepdims=True))
    if (samples := 2 * gate / sound_speed * rate) < 1:
        raise DataError(f"A gate of {gate:g} m holds no sample at {rate:g} Hz. Make it longer.")
    gates = np.floor((start * rate + np.arange(echoes.shape[2])) / samples + 1e-9)
    numbers, edges, counts = np.unique(gates, return_index=True, return_counts=True)
    z1, z2 = echoes.astype(complex)
    cross, *powers = (
        np.add.reduceat((a.conj() * b).sum(axis=0), edges)
        for a, b in ((z1, z2), (z1, z1), (z2, z2))
    )
    coherence = np.abs(cross) / np.sqrt(np.abs(powers[0] * powers[1])).clip(1e-300)
    try:
        near = np.broadcast_to(np.asarray(estimate, dtype=float), len(numbers))
    except (TypeError, ValueError):
        near = np.array(np.nan)
    if not np.isfinite(near).all():
        raise DataError(
            f"estimate must be a speed in m/s, or one for each of {len(numbers)} gates."
        )
    ambiguity = sound_speed / (2 * frequency * interval)
    speed = ambiguity * np.angle(cross) / (2 * np.pi)
    speed += ambiguity * np.round((near - speed) / ambiguity)
    chance = (1 - coherence**2).clip(0) ** (counts * len(z1) - 1)
    speed[(coherence < _LEAST_COHERENCE) | (chance > _BY_CHANCE)] = np.nan
    if doubtful := int((np.abs(speed - near) > 0.4 * ambiguity).sum()):
        warn(
            f"In {doubtful} gate(s) the estimate lies about midway between two speeds "
            f"{ambiguity:.3g} m/s apart. Improve it, or shorten the interval."
        )
    return pd.DataFrame(
        {"range": numbers * gate, "speed": speed, "coherence": coherence, "ambiguity": ambiguity}
    )
