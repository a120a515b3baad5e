"""Speed along an acoustic beam, from the phase between the echoes of two pulses."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.signal import hilbert

from suntech.arguments import checked, positive
from suntech.errors import DataError, warn

_LEAST_COHERENCE = 0.5
_BY_CHANCE = 0.001  # the accepted chance that a gate of pure noise is taken for an echo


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
    """Find the speed towards the transducer in each range gate, from the echoes of two pulses.

    This has been tested on simulated echoes only.

    Parameters
    ----------
    first, second : array_like
        The echoes of the first and the second pulse: one pair, or a row for each of several pairs.
        They are complex (I + iQ), or real and sampled at over twice `frequency`.
    rate : float
        The sampling rate, in Hz.
    interval : float
        The time between the two pulses, in seconds.
    estimate : float or array_like
        The rough speed in m/s, for all gates or for each gate. Speeds that differ by `ambiguity`
        give the same echoes, so the speed that is nearest to this estimate is chosen. An estimate
        that is wrong by over half of `ambiguity` gives a wrong speed.
    frequency : float, default 3e6
        The frequency of the pulses, in Hz.
    sound_speed : float, default 1500
        The speed of sound, in m/s.
    gate : float, default 0.01
        The length of a gate, in metres. A gate is a part of the beam that gets one speed.
    start : float, default 0
        The time from a pulse to the first sample of its echo, in seconds.

    Returns
    -------
    pandas.DataFrame
        A row for each gate, with `range` (metres to its near edge), `speed` (m/s), `coherence`
        (0 to 1) and `ambiguity` (m/s). The speed is NaN if the coherence is under 0.5, or is no
        higher than noise could give.

    Raises
    ------
    DataError
        If the echoes differ in shape or are not finite, or an argument is out of range.

    Warns
    -----
    SuntechWarning
        If the estimate is about midway between two possible speeds.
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
        raise DataError(
            "The echoes of the two pulses must be arrays of finite numbers with the same shape, "
            "with a row for each pair of pulses."
        )
    if real := not np.iscomplexobj(echoes):
        if rate <= 2 * frequency:
            raise DataError(
                "Echoes that are real numbers need a sampling rate of over twice the frequency. "
                "Give complex echoes (I + iQ) instead."
            )
        echoes = hilbert(echoes - echoes.mean(axis=2, keepdims=True))
    if (samples := 2 * gate / sound_speed * rate) < 1:
        raise DataError(
            f"A gate of {gate:g} m holds no sample at {rate:g} Hz. Make the gate longer."
        )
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
    # Two real samples hold as much as one complex sample.
    chance = (1 - coherence**2).clip(0) ** (counts * len(z1) / (2 if real else 1) - 1).clip(0)
    speed[(coherence < _LEAST_COHERENCE) | (chance > _BY_CHANCE)] = np.nan
    if doubtful := int((np.abs(speed - near) > 0.4 * ambiguity).sum()):
        warn(
            f"In {doubtful} gate{'s' * (doubtful > 1)} the estimate lies about midway between two "
            f"possible speeds that are {ambiguity:.3g} m/s apart. Give a better estimate, or "
            "shorten the interval."
        )
    return pd.DataFrame(
        {"range": numbers * gate, "speed": speed, "coherence": coherence, "ambiguity": ambiguity}
    )
