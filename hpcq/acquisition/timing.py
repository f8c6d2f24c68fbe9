"""Checks a job's times against its wavelet: aliasing, and milliseconds given as seconds."""

import logging
import math

import numpy as np

from hpcq.acquisition.per_position import some
from hpcq.errors import InputError
from hpcq.job.schema import Job

log = logging.getLogger("hpcq")
MAX_RECORD_SAMPLES = 10**8


def _milliseconds(value: float) -> str:
    return f"times are in seconds, so if {value:g} means milliseconds, write {value / 1000:g}"


def check_sampling(interval: float, strong: float, faint: float) -> None:
    """`strong` and `faint` are the frequencies above which the wavelet stays under 10 % and 1 % of its peak."""
    nyquist = 0.5 / interval
    if faint <= nyquist * (1 + 1e-9):
        return
    decade = 10.0 ** math.floor(math.log10(0.5 / faint))
    enough = max(step * decade for step in (1, 2, 2.5, 4, 5) if step * decade <= 0.5 / faint * (1 + 1e-9))
    message = (
        f"time.sample_interval: {interval:g} s aliases the wavelet: it holds frequencies up to {nyquist:.4g} Hz, and "
        f"the wavelet reaches {faint:.4g} Hz; use {enough:g} s or less"
    )
    if strong > nyquist * (1 + 1e-9):
        raise InputError(message + (f"; {_milliseconds(interval)}" if strong > 10 * nyquist else ""))
    log.warning(message)


def check_delays(delays: np.ndarray, frequency: float, duration: float) -> None:
    """`delays` has one for all sources, or one for each."""
    late = np.flatnonzero(delays > duration)
    if not len(late):
        return
    delay = float(delays.max())
    when = f"{'at' if delays[late].min() == delay else 'as late as'} {delay:g} s"
    which = f" for {some(late, len(delays), 'source')}" * (len(delays) > 1)
    message = f"source.delay: the wavelet comes {when}{which}, after the record ends at {duration:g} s"
    if (2 * len(late) > len(delays) or delay > 100 * duration) and delay * frequency > 100:
        raise InputError(f"{message}; {_milliseconds(delay)}")
    log.warning(f"{message}; lengthen time.duration")


def check_times(job: Job, frequency: float) -> None:
    duration, interval, snapshots = job.time.duration, job.time.sample_interval, job.output.snapshot_interval
    if interval > duration:
        raise InputError(f"time.sample_interval, {interval:g} s, exceeds time.duration, {duration:g} s; shorten it")
    periods = duration * frequency
    if duration >= 50 and periods > 1000 and not job.time.allow_long:
        message = (
            f"time.duration: {duration:g} s is {periods:,.0f} periods of the wavelet; {_milliseconds(duration)}, "
            "and if not, add allow_long = true under [time]"
        )
        if duration >= 200 and periods > 4000:
            raise InputError(message)
        log.warning(message)
    if duration / interval > MAX_RECORD_SAMPLES:
        raise InputError(
            f"time.duration / time.sample_interval is {duration / interval:.3g} samples, and the limit is "
            f"{MAX_RECORD_SAMPLES:,}; lengthen the interval or shorten the record"
        )
    if snapshots and snapshots > duration:
        message = f"output.snapshot_interval: {snapshots:g} s exceeds time.duration, {duration:g} s"
        if snapshots > 10 * duration and snapshots * frequency > 100:
            raise InputError(f"{message}; {_milliseconds(snapshots)}")
        log.warning(f"{message}, so the only snapshot is at time 0")
