"""What `data.picking` asks to be done to the traces before they are picked: stack and filter."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace

import numpy as np

from ttinv.base.errors import InputError, first_few
from ttinv.config.base import Range
from ttinv.picking.reading import Record

_ALIKE = 0.3  # the least correlation of two blows that were timed alike

Records = Iterator[Record | InputError]


def stacked(read: Callable[[], Records]) -> Records:
    """Yield the sum of each set of repeated blows, under the name of the first blow.

    The records are `read` twice, so that each sum can leave the memory as soon as it is complete.
    """
    last = {_layout(each): at for at, each in enumerate(read()) if isinstance(each, Record)}
    blows: dict[Hashable, list[Record]] = {}
    for at, record in enumerate(read()):
        if isinstance(record, InputError):
            yield record
            continue
        blows.setdefault(layout := _layout(record), []).append(record)
        if last[layout] == at:
            yield _sum(blows.pop(layout))


def _layout(record: Record) -> Hashable:
    """Return what repeated blows have in common. Positions count to the centimetre."""
    points = np.nan_to_num(np.vstack([record.source, record.receivers])).round(2) + 0.0
    return points.tobytes(), record.channels.tobytes(), record.interval, record.delay


def _sum(blows: list[Record]) -> Record:
    """Return the sum of the `blows`. Opposite blows, as for shear waves, are subtracted."""
    if len(blows) == 1:
        return blows[0]
    length = max(blow.samples.shape[1] for blow in blows)
    samples = np.zeros((len(blows), blows[0].channels.size, length))
    for padded, blow in zip(samples, blows, strict=True):
        centred = blow.samples - blow.samples.mean(axis=1, keepdims=True)
        padded[:, : centred.shape[1]] = centred * blow.seismic[:, None]
    flat = samples.reshape(len(blows), -1)
    flat = flat / np.linalg.norm(flat, axis=1, keepdims=True)
    correlations = flat @ flat.T
    likeness = correlations[np.abs(correlations).sum(axis=1).argmax()]  # with the most typical blow
    signs = np.where(likeness < -_ALIKE, -1.0, 1.0)
    names = np.array([blow.name for blow in blows])
    note = f"The blows {first_few(names, 12)} are summed"
    if (signs < 0).any():
        note += f", with the polarity of {first_few(names[signs < 0], 12)} reversed"
    if (is_odd := np.abs(likeness) < _ALIKE).any():
        odd = first_few(names[is_odd])
        note += f". The traces of {odd} are unlike those of {names[likeness.argmax()]}"
    return replace(
        blows[0],
        samples=np.tensordot(signs, samples, 1),
        seismic=np.any([blow.seismic for blow in blows], axis=0),
        notes=(*blows[0].notes, note),
    )


def in_band(record: Record, band: Range) -> Record:
    """Return the `record` after Butterworth filters of the fourth order.

    The low cut is causal, so that no energy comes before an onset. The high cut has no phase, so
    that onsets are not delayed.
    """
    if not (band.min or band.max):
        return record
    from scipy.signal import butter, sosfilt, sosfiltfilt

    nyquist = 0.5 / record.interval
    if (highest := band.max or band.min or 0) >= nyquist:
        raise InputError(
            f"data.picking.band: {highest:g} Hz is not below {nyquist:g} Hz, which is the highest "
            f"frequency that the record {record.name} can hold."
        )
    samples = record.samples.astype(float) - record.samples[:, :1]
    if band.min:
        samples = sosfilt(butter(4, band.min / nyquist, "highpass", output="sos"), samples)
    if band.max:
        samples = sosfiltfilt(butter(2, band.max / nyquist, output="sos"), samples)
    return replace(record, samples=samples)
