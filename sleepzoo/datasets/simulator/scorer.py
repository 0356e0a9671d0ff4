"""A scorer, who calls NREM sleep N3 where enough of the epoch holds tall slow waves."""

import numpy as np
from numpy.random import Generator
from scipy import fft
from scipy.ndimage import convolve1d

from sleepzoo.core.stages import EPOCH_SECONDS, STAGES
from sleepzoo.datasets.simulator.course import Course
from sleepzoo.datasets.simulator.draws import Floats, Integers, amplitude
from sleepzoo.datasets.simulator.hypnogram import State
from sleepzoo.datasets.simulator.person import Person

_CODES = np.array([STAGES.index(stage) for stage in ("W", "N1", "N2", "REM")])
_SLOW_WAVE_MICROVOLTS = 75
_SLOW_WAVE_SHARE = 0.2


def score(
    rng: Generator, person: Person, course: Course, frontal: Floats, strictness: float
) -> Integers:
    """The stage code of each epoch, from the frontal EEG in uV. `strictness` is the layout's."""
    states = course.state[::EPOCH_SECONDS]
    # Scorers differ, and go some way towards judging a sleeper's waves by that sleeper's EEG.
    adaptation = (0.75 - 0.1 * strictness) * (person.size + person.slow_waves)
    bar = _SLOW_WAVE_MICROVOLTS * amplitude(adaptation + strictness + rng.normal(-2.2, 0.8))
    tall = 2 * _slow_envelope(frontal, len(course)) > bar
    share = tall.reshape(len(states), -1).mean(axis=1)
    # They also lean towards the stage of the pages around.
    inertia = rng.uniform(0.1, 0.3)
    share = convolve1d(share, [inertia, 1 - 2 * inertia, inertia], mode="nearest")
    deep = share * rng.lognormal(0, 0.1, len(share)) > _SLOW_WAVE_SHARE
    return np.where(deep & (states == State.NREM), STAGES.index("N3"), _CODES[states])


def _slow_envelope(signal: Floats, seconds: int) -> Floats:
    """The amplitude of `signal` between 0.5 and 2 Hz, at four samples a second."""
    band = np.zeros(4 * seconds, np.complex64)
    passed = slice(seconds // 2, 2 * seconds)
    band[passed] = fft.rfft(signal, norm="forward")[passed]
    envelope: Floats = 2 * np.abs(fft.ifft(band, norm="forward"))
    return envelope
