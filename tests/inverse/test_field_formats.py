"""Data as they come: other formats, orders and time axes than the job's. The files are written without hpcq."""

import logging
import pickle
import struct
from dataclasses import replace

import numpy as np
import pytest
import segyio
from hypothesis import given, settings
from hypothesis import strategies as st
from inverse_jobs import changed
from segyio import su

from hpcq import InputError
from hpcq.inverse.data.gather import Gather
from hpcq.inverse.data.observed import open_observed
from hpcq.inverse.data.reading.pairing import pair
from hpcq.job.load import load_job
from hpcq.plan.plan import make_plan

SOURCES, RECEIVERS = np.array([100.0, 200.0, 300.0]), 50.0 + 25 * np.arange(8)
JOB = {
    "model": {"spacing": 10.0, "shape": [61, 31], "vp": 2000.0},
    "source": {"positions": np.c_[SOURCES, [20.0] * 3], "frequency": 12.0},
    "receivers": {"positions": np.c_[RECEIVERS, [30.0] * 8]},
    "time": {"duration": 0.6, "sample_interval": 0.004},
}
ELASTIC = changed(JOB, model={"vs": 1100.0, "rho": 2000.0})
TIMES = 0.004 * np.arange(151)


def signal(source, receiver, times=TIMES):
    """Tells every trace from every other."""
    square = (np.pi * 12 * (times - 0.15 - abs(receiver - source) / 2000)) ** 2
    return (1 + receiver / 100 + source / 1000) * (1 - 2 * square) * np.exp(-square)


def cube(times=TIMES, sources=SOURCES, receivers=RECEIVERS):
    return np.array([[signal(source, receiver, times) for receiver in receivers] for source in sources])


def rows(sources=SOURCES, receivers=RECEIVERS, times=TIMES, **words):
    """A header and samples for each trace."""
    fixed = {su.scalco: -10, su.scalel: 1, su.sdepth: 20, su.gelev: -30, su.trid: 1}
    fixed |= {getattr(su, name): value for name, value in words.items()}
    return [
        ({su.fldr: 7 + shot, su.sx: int(10 * source), su.gx: int(10 * x)} | fixed, signal(source, x, times))
        for shot, source in enumerate(sources)
        for x in receivers
    ]


def write(path, traces, interval=0.004):
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 5, 1000 * interval * np.arange(len(traces[0][1])), len(traces)
    with segyio.create(path, spec) as file:
        for number, (header, values) in enumerate(traces):
            file.header[number], file.trace[number] = header, values.astype(np.float32)
    with path.open("r+b") as file:  # revision 1, which has units
        file.seek(3500)
        file.write(b"\1\0")
    return path


PLANS = {}


def opened(source, job=JOB, /, **data):
    if (plan := PLANS.get(id(job), (None, None))[1]) is None:
        plan = PLANS.setdefault(id(job), (job, make_plan(load_job(job))))[1]
    plan = replace(plan, job=load_job(job | {"data": data}))
    return pickle.loads(pickle.dumps(open_observed(source, plan))), plan


def read(source, job=JOB, component=None, **data):
    """The data as they are compared, on axes (trace, time)."""
    observed, plan = opened(source, job, **data)
    gathers = (Gather(observed, plan, shot, np.arange(n)) for shot, n in enumerate(np.diff(plan.survey.trace_offsets)))
    return np.concatenate([gather.recorded(component or observed.components[0]) for gather in gathers])


def close(found, expected=None, tolerance=1e-6):
    expected = np.reshape(cube() if expected is None else expected, found.shape)
    return np.abs(found - expected).max() <= tolerance * np.abs(expected).max()


def test_more_shots_and_channels_in_any_order(tmp_path, caplog):
    traces = rows([0.0, *SOURCES[::-1], 250.0], 25.0 * np.arange(14))
    shuffled = [traces[index] for index in np.random.default_rng(0).permutation(len(traces))]
    assert close(read(write(tmp_path / "all.sgy", shuffled))) and "WARNING" not in caplog.text


@pytest.mark.parametrize(("interval", "start", "count"), [(0.001, 0, 900), (0.0025, -100, 400), (0.008, -2, 90)])
def test_another_interval_start_and_length(tmp_path, interval, start, count):
    times = start / 1000 + interval * np.arange(count)
    assert close(read(write(tmp_path / "a.sgy", rows(times=times, delrt=start), interval)), tolerance=1e-4)
    assert close(read(cube(times), sample_interval=interval, start=start / 1000), tolerance=1e-4)


def test_what_the_jobs_samples_cannot_hold_does_not_alias():
    times = -0.2 + 0.0005 * np.arange(2000)
    assert close(
        read(cube(times) + 5 * np.sin(2 * np.pi * 240 * times), sample_interval=0.0005, start=-0.2), None, 1e-4
    )


def test_samples_that_were_not_recorded_do_not_count():
    observed, plan = opened(cube(TIMES[25:100]), sample_interval=0.004, start=0.1)
    gather, recorded = Gather(observed, plan, 0, np.arange(8)), (TIMES > 0.099) & (TIMES < 0.399)
    assert close(gather.recorded("pressure"), cube()[0] * recorded)
    assert (gather.apply("pressure", np.ones((8, 151))) == recorded).all()


def test_dead_auxiliary_silent_and_absent_traces_are_left_out_and_counted(tmp_path, caplog):
    caplog.set_level(logging.INFO, "hpcq")
    traces, expected = rows(), cube().reshape(24, -1)
    traces[3] = (traces[3][0] | {su.trid: 2}, np.full(151, np.nan))
    traces[9] = (traces[9][0], np.full(151, 0.3))
    del traces[20]
    traces[8:8] = [({su.fldr: 8, su.trid: 4}, np.ones(151)), (traces[8][0] | {su.trid: 5}, 9 * TIMES)]
    expected[[3, 9, 20]] = 0
    path = write(tmp_path / "a.sgy", traces)
    assert close(read(path), expected)
    assert opened(path)[0].live.tolist() == [7, 7, 7]
    for words in "21 of the job's 24", "1 marked dead", "1 without any signal", "1 not in the data", "2 auxiliary":
        assert words in caplog.text


def test_one_file_with_auxiliary_traces_gives_the_positions_too(tmp_path):
    traces = [(header | {su.sy: 70000, su.gy: 70000}, values) for header, values in rows()]
    for place in 16, 8, 0:
        traces.insert(place, (traces[place][0] | {su.trid: 4 if place else 3, su.gx: 0, su.gy: 0, su.gelev: 0}, TIMES))
    path = write(tmp_path / "a.sgy", traces)
    assert close(read(path, changed(JOB, source={"positions": path}, receivers={"positions": path})))


def test_zeros_in_an_array_count_as_they_always_did_unless_the_wavelet_is_estimated(caplog):
    data = cube() * (np.arange(8) != 2)[:, None]
    assert opened(data)[0].live.tolist() == [8] * 3 and "fill them with NaN" in caplog.text
    assert opened(data, source="estimate")[0].live.tolist() == [7] * 3
    assert opened(np.where(data.any(axis=2, keepdims=True), data, np.nan))[0].live.tolist() == [7] * 3


@pytest.mark.parametrize("words", [{"gelev": 0, "sdepth": 0}, {"gelev": 30, "sdepth": 0, "selev": 20}, {"gelev": 412}])
def test_depths_in_headers_may_be_missing_or_odd(tmp_path, words, caplog):
    assert close(read(write(tmp_path / "a.sgy", rows(**words)[::-1])))
    assert ("The job's depths are used" in caplog.text) == (words["gelev"] == 412)


def test_receivers_in_a_well_are_told_apart_by_depth(tmp_path):
    job = changed(JOB, receivers={"positions": np.c_[[400.0] * 8, RECEIVERS]})
    well = [(header | {su.gx: 4000, su.gelev: header[su.gx] // 10}, values) for header, values in rows()]
    assert close(read(write(tmp_path / "a.sgy", well[::-1]), job))
    with pytest.raises(InputError, match="nearest match for receiver"):
        read(write(tmp_path / "b.sgy", [(head | {su.gelev: head[su.gelev] + 7}, values) for head, values in well]), job)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda head: {su.fldr: head[su.fldr]},
        lambda head: {},
        lambda head: head | {su.counit: 2},
        lambda head: head | {su.sx: head[su.sx] + 5_000_000, su.gx: head[su.gx] + 5_000_000},
    ],
    ids=["no positions", "no headers", "degrees", "map coordinates"],
)
def test_without_usable_positions_the_order_decides(tmp_path, caplog, spoil):
    path = write(tmp_path / "a.sgy", [(spoil(header), values) for header, values in rows()])
    assert close(read(path, match="order")) and "WARNING" not in caplog.text
    assert close(read(path)) and "taken in the job's order" in caplog.text
    with pytest.raises(InputError, match=r'set data.match = "order"'):
        read(path, match="positions")


def test_offsets_in_headers_betray_a_reversed_spread(tmp_path, caplog):
    traces = rows(receivers=RECEIVERS[::-1])
    bare = [({su.fldr: head[su.fldr], su.offset: (head[su.gx] - head[su.sx]) // 10}, values) for head, values in traces]
    path = write(tmp_path / "a.sgy", bare)
    assert close(read(path, channels=np.arange(8)[::-1], match="order"))
    assert "WARNING" not in caplog.text
    read(path, match="order")
    assert "has an offset of 125 m, but the job's is 50 m" in caplog.text


def test_records_and_channels_choose_from_an_array(tmp_path):
    data = cube(sources=[0.0, *SOURCES], receivers=[*RECEIVERS, 500.0])
    np.save(tmp_path / "cube.npy", data)
    assert close(read(tmp_path / "cube.npy", records=[1, 2, 3], channels="0-7"))
    with pytest.raises(InputError, match=r"4 shot record.*data.records"):
        read(data)
    with pytest.raises(InputError, match=r"9 traces for shot 0.*data.channels"):
        read(data, records="1-")
    with pytest.raises(InputError, match="8 shot record"):
        read(cube().transpose(1, 0, 2))


def test_a_streamer_that_trails_off_the_model():
    job = changed(JOB, receivers={"positions": [[-150.0, 0.0], [-50.0, 0.0]], "relative": True, "outside": "drop"})
    assert close(read(cube()[:, :2], job), cube()[:, :2].reshape(6, -1)[1:])


def test_a_file_for_each_shot(tmp_path):
    paths = [tmp_path / f"shot{number}.sgy" for number in (8, 9, 10)]
    for path, source in zip(paths, SOURCES, strict=True):
        write(path, [({}, values) for _, values in rows([source])])
    for name in "abcd":
        (tmp_path / f"notes-{name}.txt").write_text("rain")
    assert all(close(read(source)) for source in (tmp_path, tmp_path / "shot*.sgy", paths, list(cube())))
    observed, plan = opened(tmp_path)
    before = observed.identity()
    write(paths[1], rows([0.0]))
    assert opened(tmp_path)[0].identity() != before
    Gather(observed, plan, 0, np.arange(8)).recorded("pressure")  # looks at its own file only
    with pytest.raises(InputError, match=r"shot9.sgy changed during the run"):
        Gather(observed, plan, 1, np.arange(8)).recorded("pressure")


FINE = -0.02 + 0.002 * np.arange(400)


@pytest.mark.parametrize(
    ("first", "header", "delimiter", "data"),
    [
        (FINE, "time," + ",".join(f"ch{n}" for n in range(8)), ",", {}),
        (FINE * 1000, "t (ms);" + ";".join(f"ch{n}" for n in range(8)), ";", {}),
        (FINE, "", " ", {}),
        (FINE * 1000, "", "\t", {}),
        (np.arange(400), "# Sample interval: 2 ms", " ", {"start": -0.02}),
        (None, "Line 4\nSampling rate (Hz): 500", "\t", {"start": -0.02}),
        (None, "", " ", {"start": -0.02, "sample_interval": 0.002}),
    ],
)
def test_text_columns(tmp_path, first, header, delimiter, data):
    for shot, values in enumerate(cube(FINE)):
        table = values.T if first is None else np.c_[first, values.T]
        np.savetxt(tmp_path / f"{shot}.txt", table, "%.7f", delimiter, header=header, comments="")
    assert close(read(tmp_path, **data), tolerance=1e-4)


def test_velocity_is_never_taken_for_pressure(tmp_path):
    for words in {"trid": 12}, {"trid": 11, "TraceValueMeasurementUnit": 6}, {"TraceValueMeasurementUnit": 6}:
        unit = {203: words.pop("TraceValueMeasurementUnit", 0)}
        path = write(tmp_path / "a.sgy", [(header | unit, values) for header, values in rows(**words)])
        assert opened(path, ELASTIC)[0].components == ("velocity_z",)
        with pytest.raises(InputError, match="holds velocity_z, but the job models only pressure"):
            read(path)
        with pytest.raises(InputError, match=r"names pressure, but .* holds only velocity_z"):
            read(path, ELASTIC, components=["pressure"])
        with pytest.raises(InputError, match="is given as pressure"):
            read({"pressure": path}, ELASTIC)


def test_several_components(tmp_path):
    codes = {"pressure": 11, "velocity_z": 12, "velocity_y": 13, "velocity_x": 14}
    each = [[(header, code * values) for header, values in rows(trid=code)] for code in codes.values()]
    node = write(tmp_path / "nodes.sgy", [trace for station in zip(*each, strict=True) for trace in station])
    assert opened(node, ELASTIC)[0].components == ("pressure", "velocity_x", "velocity_z")
    assert close(read(node), 11 * cube())
    names = ["velocity_z", "velocity_x"]
    for name in names:
        np.save(tmp_path / f"{name}.npy", codes[name] * cube())
    arrays = {name: codes[name] * cube() for name in names}
    for source in node, tmp_path / "{component}.npy", arrays, np.stack([*arrays.values()]):
        assert all(close(read(source, ELASTIC, name, components=names), arrays[name]) for name in names)
    with pytest.raises(InputError, match="do not tell its components apart"):
        read(write(tmp_path / "a.sgy", rows()), ELASTIC, components=names)


def write_seg2(path, traces, **strings):
    def block(pairs):
        texts = [f"{key} {value}\0".encode() for key, value in pairs.items()]
        joined = b"".join(struct.pack("<H", len(text) + 2) + text for text in texts) + b"\0\0"
        return joined + bytes(-len(joined) % 4)

    bodies = [
        struct.pack("<HHLLB19x", 0x4422, 32 + len(block(pairs)), 4 * len(values), len(values), 4)
        + block(pairs)
        + values.astype("<f4").tobytes()
        for pairs, values in traces
    ]
    head = struct.pack("<HHHHBccBcc18x", 0x3A55, 1, 4 * len(traces), len(traces), 1, b"\0", b"\0", 1, b"\n", b"\0")
    starts = 32 + 4 * len(traces) + len(block(strings)) + np.cumsum([0, *map(len, bodies[:-1])])
    path.write_bytes(head + starts.astype("<u4").tobytes() + block(strings) + b"".join(bodies))


def test_seg2_as_the_standard_has_it(tmp_path):
    for shot, source in enumerate(SOURCES[::-1]):
        traces = [
            (
                {
                    "SAMPLE_INTERVAL": 0.002,
                    "DELAY": -0.02,
                    "DESCALING_FACTOR": x / 8,
                    "STACK": 4,
                    "RECEIVER": "VERTICAL_GEOPHONE",
                }
                | {"SOURCE_LOCATION": source / 0.3048, "RECEIVER_LOCATION": f"{x / 0.3048:.3f} 0 0"},
                signal(source, x, FINE) * 32 / x,
            )
            for x in RECEIVERS[::-1]
        ]
        write_seg2(
            tmp_path / f"{shot}.dat", traces, UNITS="FEET", ACQUISITION_DATE="2021-10-17", ACQUISITION_TIME="1:2"
        )
    assert close(read(tmp_path, ELASTIC, match="positions"), tolerance=1e-4)
    where = {"positions": {"file": tmp_path / "*.dat", "depth": 10.0}}
    assert close(read(tmp_path, changed(ELASTIC, source=where, receivers=where)), cube()[::-1, ::-1], 1e-4)
    with pytest.raises(InputError, match="holds velocity_z"):
        read(tmp_path)
    (tmp_path / "1.dat").write_bytes((tmp_path / "1.dat").read_bytes()[:-400])
    with pytest.raises(InputError, match=r"1.dat is truncated"):
        read(tmp_path, ELASTIC)


def test_the_three_hammer_shots_in_seg2(test_data, caplog):
    """Their headers hold station numbers as positions, and a positive DELAY for the time before the blow."""
    folder = test_data / "seg2"
    shots = np.loadtxt(folder / "shots.geo")[:3, 1]
    job = {
        "model": {"spacing": 0.5, "origin": [-2.0, 0.0], "shape": [130, 30], "vp": 400.0, "vs": 200.0, "rho": 1800.0},
        "source": {"positions": np.c_[shots, [0.0] * 3], "frequency": 25.0},
        "receivers": {"positions": folder / "receivers.geo"},
        "time": {"duration": 0.5, "sample_interval": 0.001},
    }
    gathers = read(folder, job, components=["velocity_z"]).reshape(3, 60, -1)
    assert "has other positions than the job" in caplog.text and not gathers[1, 3].any()
    receivers = opened(folder, job, components=["velocity_z"])[1].survey.receivers(0)
    assert np.array_equal(receivers, np.loadtxt(folder / "receivers.geo")[:, [1, 3]])
    for shot, gather in zip(shots, gathers, strict=True):
        onsets = 0.001 * np.argmax(np.abs(gather) > 0.2 * np.abs(gather).max(axis=1, keepdims=True), axis=1)
        offsets = np.abs(receivers[:, 0] - shot)
        assert onsets[offsets.argmin()] < 0.008 and 0.015 < np.median(onsets[(offsets > 4) & (offsets < 8)]) < 0.06


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from([2, 3]), st.sampled_from([1.0, -1.0, 0.0]))
def test_points_are_found_among_others_whatever_the_sign_of_their_depths(seed, ndim, sign):
    random = np.random.default_rng(seed)
    found = np.c_[random.permutation(40), random.integers(1, 4, (40, ndim - 1))].astype(float)
    wanted = random.choice(40, 15, replace=False)
    points = np.vstack([found[wanted] + random.uniform(-0.1, 0.1, (15, ndim)), np.full(ndim, 0.5)])
    found[:, -1] *= sign
    assert pair(points, found, np.full(ndim, 0.1), trust_depths=False).tolist() == [*wanted, -1]


def test_a_shot_costs_the_same_in_a_survey_of_ten_times_the_shots(tmp_path, monkeypatch):
    from hpcq.formats.segy import traces as module

    costs, plain = [], module._read
    for count in 40, 400:
        sources = np.arange(count) + 1.5
        job = changed(JOB, source={"positions": np.c_[sources, [20.0] * count]})
        observed, plan = opened(write(tmp_path / f"{count}.sgy", rows(sources)[::-1]), job)
        sizes = []
        with monkeypatch.context() as patch:
            patch.setattr(module, "_read", lambda *given, sizes=sizes: (sizes.append(given[1]), plain(*given))[1])
            assert close(Gather(observed, plan, 30, np.arange(8)).recorded("pressure"), cube(sources=[31.5]))
        costs.append((sum(sizes), len(pickle.dumps(observed)) - len(pickle.dumps(plan.survey))))
    assert costs[0][0] == costs[1][0] and costs[1][1] - costs[0][1] < 360 * 16
