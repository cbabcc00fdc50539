"""Made-up shot records with known first arrivals, and writers for their three formats."""

import struct
from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Line:
    """A level spread over `cover` and `rock` velocities, with the troubles of real records."""

    channels: int = 24
    spacing: float = 3.0
    shots: tuple = (-3.0, 16.5, 34.5, 52.5, 72.0)
    cover: float = 450.0
    rock: float = 2200.0
    depth: float = 5.0
    frequency: float = 70.0
    interval: float = 0.00025
    delay: float = -0.01
    noise: float = 0.03  # as a share of the first arrival at the longest offset
    seed: int = 0

    @property
    def geophones(self):
        return self.spacing * np.arange(self.channels)

    def arrivals(self, shot):
        offsets = np.abs(self.geophones - shot)
        depths = self.depth * (2 + 0.2 * np.sin(self.geophones / 11) + 0.2 * np.sin(shot / 11))
        head = offsets / self.rock + depths * np.sqrt(self.cover**-2 - self.rock**-2)
        return np.minimum(offsets / self.cover, head)

    def traces(self, shot, early=0.0):
        """With ground roll, an air wave, crosstalk, hum and clipping. The trigger is `early`."""
        rng = np.random.default_rng([self.seed, int(abs(shot) * 10)])
        offsets = np.abs(self.geophones - shot)[:, None] + 0.3
        clock = self.delay + self.interval * np.arange(
            int((0.1 + offsets.max() / 150) / self.interval)
        )

        def wave(onsets, frequency):
            phase = (frequency * (clock - early - onsets)).clip(min=0)
            return -np.sin(2 * np.pi * phase) * phase * np.exp(1 - 1.6 * phase) * 1.6

        longest = np.ptp(self.geophones)
        first = (longest / offsets) ** 1.3
        traces = first * wave(self.arrivals(shot)[:, None], self.frequency)
        traces += 8 * first * wave(offsets / (0.4 * self.cover) + 0.01, self.frequency / 2.5)
        traces += 0.1 * first * wave(offsets / 340, 6 * self.frequency)
        traces += 0.5 * np.exp(-((clock / 0.0004) ** 2))
        traces += self.noise * np.sin(100 * np.pi * clock + rng.uniform(0, 7, offsets.shape))
        traces += self.noise * rng.normal(size=traces.shape)
        return traces.clip(-150, 150).astype(np.float32)


def _strings(words):
    texts = [f"{key} {value}".encode() + b"\0" for key, value in words.items()]
    block = b"".join(struct.pack("<H", len(text) + 2) + text for text in texts) + b"\0\0"
    return block + b"\0" * (-len(block) % 4)


def write_seg2(path, line, shot, traces=None, metres=1.0, units="METERS", **words):
    """`words` replace the headers of every trace; a list gives one value for each trace."""
    traces = line.traces(shot) if traces is None else traces
    blocks = []
    for number, samples in enumerate(traces):
        header = {
            "CHANNEL_NUMBER": number + 1,
            "DELAY": line.delay,
            "SAMPLE_INTERVAL": line.interval,
            "SOURCE_LOCATION": shot / metres,
            "RECEIVER_LOCATION": line.geophones[number] / metres,
        } | {key: each[number] if isinstance(each, list) else each for key, each in words.items()}
        text = _strings({key: each for key, each in header.items() if each is not None})
        start = struct.pack("<HHLLB19x", 0x4422, 32 + len(text), 4 * samples.size, samples.size, 4)
        blocks.append(start + text + samples.astype("<f4").tobytes())
    text = _strings({"UNITS": units})
    first = 32 + 4 * len(blocks) + len(text)
    pointers = first + np.cumsum([0, *map(len, blocks[:-1])])
    start = struct.pack("<HHHHB2sB2s18x", 0x3A55, 1, 4 * len(blocks), len(blocks), 1, b"", 1, b"\n")
    path.write_bytes(start + pointers.astype("<u4").tobytes() + text + b"".join(blocks))


def write_line(folder, line, **words):
    folder.mkdir(exist_ok=True)
    for number, shot in enumerate(line.shots, 1):
        write_seg2(folder / f"{number}.dat", line, shot, **words)
    return folder


def write_segy(path, line, kind="SEGY", **more):
    """All shots in one file, numbered from 101, with positions in cm and the ground at 12.5 m."""
    import obspy
    from obspy.io.segy.segy import SEGYTraceHeader

    stream = obspy.Stream()
    for number, shot in enumerate(line.shots, 101):
        for channel, samples in enumerate(line.traces(shot)):
            header = SEGYTraceHeader()
            values = {
                "original_field_record_number": number,
                "trace_number_within_the_original_field_record": channel + 1,
                "scalar_to_be_applied_to_all_coordinates": -100,
                "scalar_to_be_applied_to_all_elevations_and_depths": -10,
                "source_coordinate_x": round(100 * shot),
                "group_coordinate_x": round(100 * line.geophones[channel]),
                "receiver_group_elevation": 125,
                "surface_elevation_at_source": 125,
                "delay_recording_time": round(1e3 * line.delay),
            }
            vars(header).update(values | more)
            stats = {"delta": line.interval, kind.lower(): {"trace_header": header}}
            stream.append(obspy.Trace(np.resize(samples, 2000), stats))
    stream.write(str(path), kind, **({"data_encoding": 5} if kind == "SEGY" else {}))
    return path


LINES = {
    "usual": Line(),
    "no pretrigger": Line(delay=0.0, interval=0.000125),
    "noisy": Line(noise=0.25, channels=48, spacing=1.5),
    "loose soil": Line(
        cover=180, rock=1500, depth=2, spacing=1, frequency=50, shots=(0, 8, 15, 23)
    ),
    "hard rock": Line(cover=1500, rock=5000, frequency=250, interval=0.0000625),
    "long": Line(
        spacing=10, channels=48, depth=25, frequency=25, interval=0.001, shots=(-5, 235, 475)
    ),
    "one shot": replace(Line(), shots=(-3.0,)),
}
