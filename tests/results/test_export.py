"""Exported files are read back by ObsPy, which shares no code with hpcq or segyio."""

import struct
import tracemalloc

import h5py
import numpy as np
import obspy
import pytest
import segyio
from hypothesis import given
from hypothesis import strategies as st
from launch import hpcq
from made_results import LINE, command, made_result
from reference import plan_of

from hpcq import InputError, export, load, run
from hpcq.formats.segy import open_traces
from hpcq.formats.segy.writing import LONG, Scalar
from hpcq.results.export import destination

UTM = [512_340.0, 6_781_230.0, 0.0]
CUBE = {
    "model": {"spacing": 10.0, "shape": [31, 21, 11], "origin": UTM, "vp": 2000.0},
    "source": {"positions": np.add(UTM, [[150.25, 100.5, 7.125], [40.0, 30.0, 20.0]]), "frequency": 12.0},
    "receivers": {
        "positions": [
            np.add(UTM, [[0.0, 0.0, 5.0], [300.0, 200.0, 5.0], [33.37, 151.01, 99.5]]).tolist(),
            np.add(UTM, [[210.0, 20.0, 0.0], [220.5, 180.0, 12.0]]).tolist(),
        ]
    },
    "time": {"duration": 0.1, "sample_interval": 0.00025},
}


def trace_headers(stream):
    return [(trace.stats.get("segy") or trace.stats.su).trace_header for trace in stream]


def scaled(value, scalar):
    return value / -scalar if scalar < 0 else value * scalar


def geometry(stream):
    """(trace, source or receiver, axis)."""
    points = []
    for h in trace_headers(stream):
        across, down = h.scalar_to_be_applied_to_all_coordinates, h.scalar_to_be_applied_to_all_elevations_and_depths
        source = [scaled(h.source_coordinate_x, across), scaled(h.source_coordinate_y, across)]
        receiver = [scaled(h.group_coordinate_x, across), scaled(h.group_coordinate_y, across)]
        depths = scaled(h.source_depth_below_surface, down), -scaled(h.receiver_group_elevation, down)
        points.append([[*source, depths[0]], [*receiver, depths[1]]])
    return np.array(points)


@pytest.mark.parametrize("job", [LINE, CUBE], ids=["2D", "3D"])
@pytest.mark.parametrize("out", ["a.sgy", "a.SEGY --endian little", "a.su", "a.su --endian big"])
def test_obspy_reads_the_samples_interval_and_geometry(tmp_path, monkeypatch, job, out):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(destination, "BLOCK_BYTES", 4000)  # several blocks to a shot
    result = load(made_result(tmp_path / "a.h5", job))
    command("export", "a.h5", *out.split())
    stream = obspy.read(out.split()[0], "SEGY" if "little" in out else None)  # it does not recognise revision 2
    np.testing.assert_array_equal([trace.data for trace in stream], result.pressure)
    assert {trace.stats.delta for trace in stream} == {job["time"]["sample_interval"]}
    sources, points = result.source_position[result.trace_shot], geometry(stream)
    axes = [0, 1, 2] if job is CUBE else [0, 2]
    np.testing.assert_allclose(points[:, 0, axes], sources, rtol=0, atol=1e-6)
    np.testing.assert_allclose(points[:, 1, axes], result.receiver_position, rtol=0, atol=1e-6)

    headers, across = trace_headers(stream), (result.receiver_position - sources)[:, :-1]
    offsets = [h.distance_from_center_of_the_source_point_to_the_center_of_the_receiver_group for h in headers]
    np.testing.assert_allclose(offsets, np.hypot(*across.T) if job is CUBE else across[:, 0], rtol=0, atol=0.5)
    assert [h.original_field_record_number for h in headers] == list(result.trace_shot + 1)
    assert [h.trace_sequence_number_within_line for h in headers] == list(range(1, len(stream) + 1))
    within = [number + 1 for count in np.bincount(result.trace_shot) for number in range(count)]
    assert [h.trace_number_within_the_original_field_record for h in headers] == within


def test_the_file_headers(tmp_path):
    hpcq("export", made_result(tmp_path / "a.h5"), tmp_path / "a.sgy")
    stats = obspy.read(tmp_path / "a.sgy").stats
    binary, text = stats.binary_file_header, stats.textual_file_header.decode()
    assert (binary.sample_interval_in_microseconds, binary.number_of_samples_per_data_trace) == (4000, 101)
    assert (binary.number_of_data_traces_per_ensemble, binary.measurement_system) == (41, 1)
    assert stats.textual_file_header_encoding == "EBCDIC"
    assert [text[start : start + 3] for start in range(0, 3200, 80)] == [f"C{number:2}" for number in range(1, 41)]
    assert all(fact in text for fact in ("pressure in Pa", "61 x 31 cells", "12 Hz Ricker", "SEG Y REV1"))


@pytest.mark.parametrize("name", ["a.sgy", "a.su"])
@pytest.mark.parametrize("job", [LINE, CUBE], ids=["2D", "3D"])
def test_an_export_is_a_geometry(tmp_path, job, name):
    result, path = load(made_result(tmp_path / "a.h5", job)), tmp_path / name
    command("export", tmp_path / "a.h5", path)
    survey = plan_of(job, source={"positions": path}, receivers={"positions": path}).survey
    np.testing.assert_allclose(survey.source_positions, result.source_position, rtol=0, atol=1e-6)
    for shot in range(2):
        expected = result.receiver_position[result.trace_shot == shot]
        np.testing.assert_allclose(survey.receivers(shot), expected, rtol=0, atol=1e-6)


def test_a_run_on_an_exported_geometry_gives_the_same_traces(tmp_path):
    first, path = run(LINE, output=tmp_path / "a.h5"), tmp_path / "a.sgy"
    command("export", tmp_path / "a.h5", path)
    again = run(LINE | {"source": LINE["source"] | {"positions": path}, "receivers": {"positions": path}})
    assert first.pressure.any()
    np.testing.assert_array_equal(again.pressure, first.pressure)


def test_points_on_the_edge_stay_usable_when_headers_round_them(tmp_path, caplog):
    origin = [512_340.004, 6_781_230.004, 0.0]
    job = CUBE | {"model": CUBE["model"] | {"origin": origin}, "receivers": {"positions": [origin]}}
    command("export", made_result(tmp_path / "a.h5", job), tmp_path / "a.sgy")
    assert "round them to 0.01 m" in caplog.text
    survey = plan_of(job, receivers={"positions": tmp_path / "a.sgy"}).survey
    np.testing.assert_allclose(survey.receivers(0), [origin], rtol=0, atol=0.005)


@given(st.lists(st.floats(-LONG, LONG) | st.floats(-1e4, 1e4), min_size=1, max_size=5))
def test_a_scalar_never_wraps_and_wastes_no_precision(metres):
    metres = np.array(metres)
    scalar = Scalar.holding([metres], "coordinates")
    back = scaled(scalar.stored(metres).astype(np.int32), scalar.word)
    assert np.abs(back - metres).max() <= max(0.51e-4, 5.1 * np.abs(metres).max() / LONG)


@pytest.mark.parametrize("samples", [2, 257, 32767])  # 257 reads the same in either byte order
@pytest.mark.parametrize("name", ["a.sgy", "a.su"])
def test_awkward_sample_counts(tmp_path, samples, name):
    time = {"duration": (samples - 0.9) * 1e-4, "sample_interval": 1e-4}
    path = made_result(tmp_path / "a.h5", time=time, receivers={"positions": [[50.0, 50.0]]})
    command("export", path, tmp_path / name)
    stream = obspy.read(tmp_path / name, "SU" if name == "a.su" else "SEGY")
    np.testing.assert_array_equal([trace.data for trace in stream], load(path).pressure)
    assert stream[0].stats.npts == samples


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize(
    ("samples", "interval", "in_su"),
    [(40001, 1e-4, True), (70001, 1e-4, False), (11, 0.04, True), (11, 0.07, False), (901, 333.3e-6, False)],
)
def test_what_revision_1_cannot_hold_is_written_as_revision_2(tmp_path, caplog, samples, interval, in_su, endian):
    time = {"duration": (samples - 0.9) * interval, "sample_interval": interval}
    path = made_result(
        tmp_path / "a.h5", time=time, source={"frequency": 2.0, "delay": 0.5}, receivers={"positions": [[50.0, 50.0]]}
    )
    command("export", path, tmp_path / "a.sgy", "--endian", endian)
    assert "revision 2" in caplog.text
    head, order = (tmp_path / "a.sgy").read_bytes()[:3600], ">" if endian == "big" else "<"
    short_interval, short_samples, long_samples, long_interval = struct.unpack_from(order + "HxxH46xId", head, 3216)
    assert (long_samples or short_samples, long_interval or short_interval) == (samples, pytest.approx(interval * 1e6))
    assert head[3500:3502] == b"\2\0"
    if in_su:
        command("export", path, tmp_path / "a.su", "--endian", endian)
    else:
        with pytest.raises(InputError, match=r"SU holds at most 65,535.*export them as \.sgy"):
            command("export", path, tmp_path / "a.su")
    for traces in map(open_traces, tmp_path.glob("a.s*")):
        assert traces.interval == pytest.approx(interval, rel=1e-12)
        np.testing.assert_array_equal(traces.read(0, 2), load(path).pressure)


def test_the_revision_and_byte_order_words(tmp_path):
    result = load(made_result(tmp_path / "a.h5"))
    for endian, revision, mark, card in (
        ("big", b"\1\0", bytes(4), "SEG Y REV1"),
        ("little", b"\2\0", b"\4\3\2\1", "SEG-Y_REV2.0"),
    ):
        export(result, tmp_path / f"{endian}.sgy", endian=endian)
        head = (tmp_path / f"{endian}.sgy").read_bytes()[:3600]
        assert (head[3500:3502], head[3296:3300], head[3040:3120].decode("cp037").strip()) == (
            revision,
            mark,
            f"C39 {card}",
        )
        with segyio.open(tmp_path / f"{endian}.sgy", ignore_geometry=True, endian=endian) as file:
            np.testing.assert_array_equal(file.trace.raw[:], result.pressure)


def test_coordinates_that_no_header_holds_are_refused(tmp_path):
    far = {"source": {"positions": [[3e9 + 100, 50.0]]}, "receivers": {"positions": [[3e9 + 400, 50.0]]}}
    path = made_result(tmp_path / "a.h5", model={"origin": [3e9, 0.0]}, **far)
    with pytest.raises(InputError, match=r"model\.origin"):
        command("export", path, tmp_path / "a.sgy")
    assert list(tmp_path.iterdir()) == [path]


def test_the_text_header_gives_the_grid_that_was_run(tmp_path):
    export(made_result(tmp_path / "a.h5", model={"resample": [7.0, 5.0]}), tmp_path / "a.sgy")
    assert "Model: 86 x 61 cells of 7 x 5 m" in (tmp_path / "a.sgy").read_bytes()[:3200].decode("cp037")


@pytest.mark.parametrize("ndim", [2, 3])
def test_traces_share_a_cdp_when_they_share_a_midpoint(tmp_path, ndim):
    patch = {"start": [12.0, 20.0, 5.0], "step": [25.0, 25.0, 0.0], "count": [4, 3]}
    line = {"start": [12.0, 5.0], "step": [25.0, 0.0], "count": 9}
    shots = [[103.0 + 25 * n, *[40.0 + 50 * (n % 2)] * (ndim - 2), 20.0] for n in range(3)]
    tables = {"source": {"positions": shots}, "receivers": {"positions": line if ndim == 2 else patch}}
    result = load(
        made_result(tmp_path / "a.h5", model={"shape": [31, 21, 11][-ndim:] if ndim == 3 else [61, 31]}, **tables)
    )
    export(result, tmp_path / "all.su")
    export(result, tmp_path / "last.sgy", shots=[2])
    numbers, last = (
        [h.ensemble_number for h in trace_headers(obspy.read(tmp_path / n))] for n in ("all.su", "last.sgy")
    )
    midpoints = (result.source_position[result.trace_shot] + result.receiver_position)[:, :-1] / 2
    ranks = np.unique(midpoints, axis=0, return_inverse=True)[1].ravel()
    assert np.unique(numbers, return_inverse=True)[1].tolist() == ranks.tolist() and len(set(ranks)) < len(ranks)
    assert last == numbers[-len(last) :]
    if ndim == 2:  # bins of 12.5 m, centred on -5, 7.5, ...
        assert numbers[:3] == [6, 7, 8]


def test_a_result_in_memory_exports_as_its_file_does(tmp_path):
    path = made_result(tmp_path / "a.h5")
    command("export", path, tmp_path / "file.sgy", "--shots", "1")
    for number, shots in enumerate([1, [1], range(1, 2), np.array([1]), "1-"]):
        export(load(path), str(tmp_path / f"{number}.sgy"), shots=shots)
        assert (tmp_path / f"{number}.sgy").read_bytes() == (tmp_path / "file.sgy").read_bytes()
    for arguments, words in [
        ({}, "overwrite=True"),
        ({"shots": "5-"}, "no traces"),
        ({"endian": "native"}, '"big" or "little"'),
        ({"component": "velocity_z"}, 'component="velocity_z": the result holds only pressure'),
    ]:
        with pytest.raises(InputError, match=words):
            export(load(path), tmp_path / "0.sgy", **arguments)
    with pytest.raises(InputError, match="type ndarray"):
        export(load(path).pressure, tmp_path / "b.sgy")


def test_a_shot_whose_receivers_were_all_dropped_has_no_traces(tmp_path):
    streamer = {"positions": [[-150.0, 0.0], [-200.0, 0.0]], "relative": True, "outside": "drop"}
    export(made_result(tmp_path / "a.h5", receivers=streamer), tmp_path / "a.sgy")
    assert [h.original_field_record_number for h in trace_headers(obspy.read(tmp_path / "a.sgy"))] == [2, 2]


def test_doubles_are_rounded_but_never_overflow(tmp_path):
    path = made_result(tmp_path / "a.h5", numerics={"precision": "float64"})
    command("export", path, tmp_path / "a.sgy")
    np.testing.assert_array_equal(obspy.read(tmp_path / "a.sgy")[50].data, load(path).pressure[50].astype("f4"))
    before = (tmp_path / "a.sgy").read_bytes()
    with h5py.File(path, "r+") as file:
        file["pressure"][50, 3] = 1e39
    with pytest.raises(InputError, match=r"shot 1 reaches 1e\+39.*source.amplitude"):
        command("export", path, tmp_path / "a.sgy", "--overwrite")
    assert (tmp_path / "a.sgy").read_bytes() == before
    assert len(list(tmp_path.iterdir())) == 2


def test_an_unfinished_shot_is_refused_and_the_others_keep_their_numbers(tmp_path):
    path = made_result(tmp_path / "a.h5")
    with h5py.File(path, "r+") as file:
        file["done"][0] = 0
    with pytest.raises(InputError, match=r"not finished shot 0.*\(1\) with --shots"):
        command("export", path, tmp_path / "a.su")
    command("export", path, tmp_path / "a.su", "--shots", "1")
    stream = obspy.read(tmp_path / "a.su")
    np.testing.assert_array_equal([trace.data for trace in stream], load(path).pressure[41:])
    assert {h.original_field_record_number for h in trace_headers(stream)} == {2}


def test_velocity_components(tmp_path):
    path = made_result(tmp_path / "a.h5", model={"vs": 1100.0})
    command("export", path, tmp_path / "z.sgy", "--component", "velocity_z")
    stream = obspy.read(tmp_path / "z.sgy")
    np.testing.assert_array_equal([trace.data for trace in stream], load(path).velocity_z)
    assert trace_headers(stream)[0].trace_value_measurement_unit == 6
    with pytest.raises(InputError, match="holds only pressure, velocity_x, velocity_z"):
        command("export", path, tmp_path / "y.sgy", "--component", "velocity_y")


def test_displacement_and_acceleration_carry_their_units_and_direction(tmp_path):
    result = load(
        made_result(tmp_path / "a.h5", model={"vs": 1100.0}, output={"displacement": True, "acceleration": True})
    )
    for component, codes in {"displacement_x": (5, 14), "acceleration_z": (7, 12)}.items():
        export(result, tmp_path / f"{component}.sgy", component=component)
        stream = obspy.read(tmp_path / f"{component}.sgy")
        np.testing.assert_array_equal([trace.data for trace in stream], getattr(result, component))
        assert {(h.trace_value_measurement_unit, h.trace_identification_code) for h in trace_headers(stream)} == {codes}


def test_other_files_are_not_replaced_unasked(tmp_path):
    path, out = made_result(tmp_path / "a.h5"), tmp_path / "a.sgy"
    command("export", path, out)
    stamp, ours = out.stat().st_mtime_ns, out.read_bytes()
    command("export", path, out)
    assert out.stat().st_mtime_ns == stamp
    for theirs in (b"field data", ours + b"!", ours[:-1]):
        out.write_bytes(theirs)
        with pytest.raises(InputError, match="--overwrite"):
            command("export", path, out)
        assert out.read_bytes() == theirs
    command("export", path, out, "--overwrite")
    assert out.read_bytes() == ours


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("a.h5 a.txt", "end it in .sgy"),
        ("out.sgy a.h5", "the result comes first"),
        ("b.h5 a.sgy", "does not exist"),
        ("a.h5 no/a.sgy", "no folder no"),
        ("a.h5 folder.sgy --overwrite", "not a regular file"),
        ("a.h5 link.sgy --overwrite", "the result itself"),
        ("a.h5 a.sgy --shots 2", "no shot 2"),
    ],
)
def test_mistakes_in_the_command(tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "link.sgy").symlink_to(made_result(tmp_path / "a.h5"))
    (tmp_path / "folder.sgy").mkdir()
    with pytest.raises(InputError, match=message):
        command("export", *words.split())


def test_a_survey_is_streamed(tmp_path, monkeypatch):
    receivers = {"positions": {"start": [0.0, 10.0], "step": [0.25, 0.0], "count": 2000}}
    path = made_result(tmp_path / "a.h5", receivers=receivers, time={"duration": 4.0})
    monkeypatch.setattr(destination, "BLOCK_BYTES", 2**18)
    tracemalloc.start()
    export(path, tmp_path / "a.sgy")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.stat().st_size / 8
    with segyio.open(tmp_path / "a.sgy", ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.trace.raw[:], load(path).pressure)
