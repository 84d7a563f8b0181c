"""Reading and writing waveform files. The tests make their own, and read real ones where those are at hand."""

import os
import struct
from dataclasses import replace
from pathlib import Path

import comtrade
import numpy as np
import pytest
import scipy.io
from helpers import MANIFEST, SHARED, case, needs_shared
from hypothesis import given, settings
from hypothesis import strategies as st

import emt
import faultwave
from compare.records.channel_map import map_channels
from compare.records.three_phase_sets import three_phase_sets
from faultwave import FaultwaveError, read_record
from faultwave.case.case import system_of

TIME = np.arange(60) * 250e-6
VALUES = np.column_stack([1300.5 * np.cos(377 * TIME + 0.4), -7.25 * np.sin(377 * TIME)])


@pytest.fixture(scope="module")
def waves():
    return emt.simulate(faultwave.load_case("general-fault"), step="500 us", signals=["I(Unequal)", "V(3)"])


@pytest.mark.parametrize(
    ("name", "kind", "limit"),
    [
        ("w.csv", "2013", 1e-9),
        ("w.cfg", "2013", 1e-7),
        ("w.cff", "2013", 1e-7),
        ("w.cfg", "1999-binary", 2e-5),
        ("w.CFG", "1999-ascii", 2e-5),
    ],
)
def test_what_we_write_is_read_back_by_us_and_by_comtrade(waves, tmp_path, name, kind, limit):
    waves.save(tmp_path / name, comtrade=kind)
    back, crests = read_record(tmp_path / name), np.abs(waves.values).max(axis=0)
    assert [channel[:2] for channel in back.channels] == [channel[:2] for channel in waves.channels]
    np.testing.assert_allclose(back.time, waves.time, atol=1e-12)
    assert (np.abs(back.values - waves.values) / crests).max() < limit
    if name != "w.csv":
        peer = comtrade.load(str(tmp_path / name), use_double_precision=True)
        np.testing.assert_allclose(np.transpose(peer.analog), back.values, rtol=1e-9)
        np.testing.assert_allclose(peer.time, waves.time, atol=1e-9)
        assert (peer.status_channel_ids[0], peer.status[0][79:82].tolist(), peer.frequency) == (
            "Unequal.a closed",
            [0, 1, 1],
            50,
        )


@pytest.mark.parametrize(
    ("name", "kind"), [("w.csv", "2013"), ("w.cfg", "2013"), ("w.cfg", "1999-binary"), ("w.cfg", "1999-ascii")]
)
def test_uneven_time_and_missing_samples_survive(waves, tmp_path, name, kind):
    values = waves.values.copy()
    values[7, 4] = np.nan
    replace(waves, time=waves.time**1.5, values=values).save(tmp_path / name, comtrade=kind)
    back = read_record(tmp_path / name)
    np.testing.assert_allclose(back.time, waves.time**1.5, atol=1e-9)
    assert np.argwhere(np.isnan(back.values)).tolist() == [[7, 4]]


@pytest.mark.parametrize(("kind", "longest"), [("1999-ascii", 64), ("2013", 128)])
def test_long_names_fit_their_fields_and_are_still_known(tmp_path, kind, longest):
    names, bus = [f"{'Süderholm ring, ' * 4}bay {k}" for k in (1, 2)], "Way" + " to the quarry" * 6
    network = case(
        title="Study of the Süderholm ring " * 3,
        buses={bus: "69 kV"},
        lines={name: {"from": "B", "to": bus, "z1": "1.7+j4.3 ohm"} for name in names},
        faults={"F": {"bus": "B", "phases": "bg", "start": "5 ms"}},
        opens={names[0].upper(): {"branch": "L", "at": "A", "phases": "a", "start": "5 ms"}},
    )
    written = emt.simulate(network, step="1 ms", duration=0.04, signals=[f"I({name}@{bus})" for name in names])
    odd = written.channels[0]._replace(phase="Phase A"), written.channels[1]._replace(phase="ABC")
    replace(written, channels=(*odd, *written.channels[2:])).save(tmp_path / "w.cfg", comtrade=kind)
    station, _, *rows = (line.split(b",") for line in (tmp_path / "w.cfg").read_bytes().splitlines()[:10])
    assert (len(station[0]) <= 64, station[0].decode()[:22]) == (True, "Study of the Süderholm")
    assert all(len(row[1]) <= longest and len(row[3]) <= 64 for row in rows)
    assert [row[2] for row in rows[:3]] == [b"A", b"", b"C"]
    assert {row[1][-8:]: row[4] for row in rows[6:]} == {b"b closed": b"0", b"a closed": b"1"}
    back = read_record(tmp_path / "w.cfg")
    assert back.channels[5].name.startswith("I(Süderholm ring")
    assert back.channels[5].name.endswith("to the quarry).c")
    assert [trio.columns for trio in three_phase_sets(back.channels)] == [(0, 1, 2), (3, 4, 5)]
    found = {one.column: one.channel for one in map_channels(system_of(network), back, [])}
    assert found == {k: channel.name for k, channel in enumerate(written.channels)}


def write_comtrade(folder, data, rates="1\n1000,4", head="S,D,1999", encoding="utf-8", name="Ia", tail="ASCII\n1"):
    lines = f"{head}\n1,1A,0D\n1,{name},A,,kA,0.5,-1,30,-32767,32767,400,5,S\n50\n{rates}\n01/02/2020,00:00:00.0\n01/02/2020,00:00:00.001\n{tail}\n"
    (folder / "r.cfg").write_bytes(lines.encode(encoding))
    (folder / "r.DAT").write_bytes(data)
    return folder / "r.cfg"


def test_comtrade_gives_primary_si_unless_as_stored(tmp_path):
    path = write_comtrade(tmp_path, b"1,,10\n\n2,,99999\n3,,-4\n4,,0\n5,,7\x1a")
    np.testing.assert_array_equal(read_record(path, as_stored=True)["Ia"], [4, np.nan, -3, -1])
    record = read_record(path.with_suffix(".DAT"))
    assert (record["Ia"][0], record.channels[0].unit, record.channels[0].skew, record.trigger) == (
        320e3,
        "A",
        pytest.approx(30e-6),
        0.001,
    )


@pytest.mark.parametrize(
    ("rates", "stamps", "times"),
    [
        ("0\n0,4", [2**32 - 100, 0, 200, 500], [0, 100e-6, 300e-6, 600e-6]),
        ("2\n1000,2\n500,4", [0, 0, 0, 0], [0, 0.001, 0.003, 0.005]),
        ("2\n1000,2\n1000,4", [0, 1000, 3_000_000, 3_001_000], [0, 0.001, 3, 3.001]),
        ("1\n1000,4", [0, 5, 9, 77], [0, 0.001, 0.002, 0.003]),
    ],
)
def test_comtrade_time_comes_from_rates_or_timestamps(tmp_path, rates, stamps, times):
    data = b"".join(struct.pack("<IIi", k, stamp, k) for k, stamp in enumerate(stamps))
    np.testing.assert_allclose(read_record(write_comtrade(tmp_path, data, rates, tail="binary32\n1")).time, times)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Estação", "cp1252"), ("Ток фазы А", "cp1251"), ("Ток фазы А", "cp866"), ("母线电压Ua", "gbk")],
)
def test_legacy_encodings_are_guessed(tmp_path, name, encoding):
    assert read_record(write_comtrade(tmp_path, b"1,0,1\n" * 4, name=name, encoding=encoding)).channels[0].name == name


@pytest.mark.parametrize("tail", ["ASCII", "BINARY"])
def test_a_header_that_promises_more_than_there_is_is_refused(tmp_path, tail):
    with pytest.raises(FaultwaveError, match="of the 4,000,000,000 samples"):
        read_record(write_comtrade(tmp_path, b"1,0,1\n" * 4, "1\n1000,4000000000", tail=tail))


def pl4(layout):
    rows = np.column_stack([TIME, VALUES]).astype("<f4").tobytes()
    if layout == "old":
        names = b"TACS  BUS A LOAD  " + struct.pack("<4i", 1, 0, 1, 2) + bytes(9)
        return (
            b"11-Nov-18  11.00.00"
            + struct.pack("<7i", 2, 2, 4, 1, 0, 48 + len(names), 48 + len(names) + len(rows))
            + names
            + rows
        )
    head = b"\x8411-Nov-18  11:00:00" + struct.pack(
        "<4i2f9i", 15, 0, 0, 0, 1, 1, 2, 4, 121, 121 + len(rows), 1, 0, 0, 0, 0
    )
    return head + b"   4BUS A          9BUS A LOAD  " + bytes(8) + rows


def spice(kind):
    head = f"Title: t\nPlotname: Transient Analysis\nFlags: real\nNo. Variables: 3\nNo. Points: {len(TIME)} \nVariables:\n\t0\ttime\ttime\n\t1\tv(a)\tvoltage\n\t2\ti(l)\tcurrent\n"
    table = np.column_stack([TIME, VALUES])
    if kind == "ltspice":
        return (head + "Binary:\n").encode("utf-16-le") + b"".join(struct.pack("<dff", -t, v, i) for t, v, i in table)
    if kind == "text":
        return (
            head + "Values:\n" + "".join(f" {k}\t{t}\n\t{v}\n\t{i}\n\n" for k, (t, v, i) in enumerate(table))
        ).encode()
    point = (
        b"Title: t\nPlotname: Operating Point\nFlags: real\nNo. Variables: 1\nNo. Points: 1\nVariables:\n\t0\tv(a)\tvoltage\nBinary:\n"
        + bytes(8)
    )
    return point + (head + "Binary:\n").encode() + table.tobytes()


def mat4():
    columns = zip((b"t\0", b"vBusa\0", b"iBusaLoad\0"), (TIME, *VALUES.T), strict=True)
    return b"".join(
        struct.pack("<5i", 110, len(TIME), 1, 0, len(name)) + name + values.astype("<f4").tobytes()
        for name, values in columns
    )


BINARIES = {
    "old.pl4": pl4("old"),
    "pisa.PL4": pl4("pisa"),
    "lt.raw": spice("ltspice"),
    "text.raw": spice("text"),
    "ng.raw": spice("binary"),
    "atp.mat": mat4(),
}


@pytest.mark.parametrize("name", BINARIES)
def test_simulators_files_are_read_and_refused_when_cut_short(tmp_path, name):
    (tmp_path / name).write_bytes(BINARIES[name])
    record = read_record(tmp_path / name)
    np.testing.assert_allclose(record.time, TIME, atol=1e-15)
    np.testing.assert_allclose(record.values, VALUES, rtol=1e-6)
    assert [channel.unit for channel in record.channels] == ["V", "A"]
    (tmp_path / name).write_bytes(BINARIES[name][:-120])
    with pytest.raises(FaultwaveError, match="truncated"):
        read_record(tmp_path / name)


@pytest.mark.parametrize(
    "variables",
    [
        {"t": TIME, "x": VALUES[:, 0], "y": VALUES[:, 1], "gain": 3.0},
        {"tout": TIME[:, None], "yout": VALUES},
        {"scope": {"time": TIME, "signals": {"values": VALUES, "label": "Iabc", "dimensions": 2}}},
        {"ans": np.vstack([TIME, VALUES.T])},
    ],
)
def test_matlab_layouts(tmp_path, variables):
    scipy.io.savemat(tmp_path / "w.mat", variables)
    record = read_record(tmp_path / "w.mat")
    np.testing.assert_array_equal(np.column_stack([record.time, record.values]), np.column_stack([TIME, VALUES]))


def test_pscad_spreads_its_channels_over_files(tmp_path):
    (tmp_path / "p.inf").write_text(
        "".join(f'PGB({k}) Output Desc="I f:{k}" Group="Main" Max=2 Units="kA"\n' for k in range(1, 13))
    )
    (tmp_path / "p_01.out").write_text("My project\n" + "".join(f"{t} {' 0.1-100' * 10}\n" for t in (0, 1e-3)))
    (tmp_path / "p_02.out").write_text("\n0 1 2\n.1E-02 3 4\n")
    record = read_record(tmp_path / "p_01.out")
    assert (record["I f:12"].tolist(), record["#1"][0]) == ([2000, 4000], pytest.approx(1e-98, rel=1e-9, abs=0))
    (tmp_path / "p_02.out").unlink()
    with pytest.raises(FaultwaveError, match=r"p_02\.out is missing"):
        read_record(tmp_path / "p.inf")


@pytest.mark.parametrize(
    "text",
    [
        "time,Va,Ia\n0,1500.5,-2\n0.001,3,4.25\n",
        "Run 12, feeder 3\n\nTime (ms),Va [kV],Ia(A)\n0,1.5005,-2\n1,0.003,4.25\n",
        "t;Va;Ia;\r\ns;V;kA;\r\n0;1.500,5;-0,002;\r\n;;;\r\n0,001;3;0,00425;\r\n",
        'sep=,\n"time","Va","Ia"\n"0","1,500.5","-2"\n"0.001","3","4.25"\nEnd of data\n',
        "# time Va Ia\n 0.0  0.15005D+04  -2\n 1e-3   3  4.25\n",
        ",time_us,Va,Ia\n0,0,1500.5,−2\n1,1000,3,4.25\n",
        "Remark,time,Va,Ia\nfirst,0,1500.5,-2\n,0.001,3,4.25\n",
        'Remark,time,Va,Ia\nfirst,0,1500.5,-2\n"two\nlines",0.001,3,4.25\nEnd\n',
        "time\tVa\ttime\tIa\n0\t1500,5\t0\t-2\n0,001\t3\t0,001\t4,25\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_delimited_text_as_people_save_it(tmp_path, text, encoding):
    (tmp_path / "w.txt").write_bytes(text.encode(encoding))
    record = read_record(tmp_path / "w.txt")
    assert [channel[:2] for channel in record.channels] == [("Va", "V"), ("Ia", "A")]
    np.testing.assert_allclose(np.column_stack([record.time, record.values]), [[0, 1500.5, -2], [0.001, 3, 4.25]])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("w.csv", "time;Ia\n0;1,250\n1;2,500\n", "ambiguous"),
        ("w.csv", "time,Ia\n0,1,5\n0,001,2,5\n", "decimal commas"),
        ("w.csv", "time,Ia,Ib\n0,1,2\n0.1,1,2\n0.2,1", "line 4 has only 2 of 3 columns"),
        ("w.csv", "time,Ia\n0,1\n0.1,#DIV/0!\n0.2,1\n", "line 3: .* not a number"),
        ("w.csv", "time,Ia,Ib\n#REF!,1.5,2\n0.1,1,2\n0.2,1,2\n", "line 2: .* not a number"),
        ("w.csv", "time,Ia\nabout 0,1.5\n0.1,1\n0.2,1\n", "line 2 contains both words and numbers"),
        ("w.csv", 'time,Ia,note\n0,1,\n0.1,1,"trip\n0.2,1,\n', "line 3 has an opening quote"),
        ("w.csv", "note,time,Ia\n#a,0,1\n#b,0.1,1\n", "all the samples are in comment lines"),
        ("w.csv", "frequency,Z\n1,2\n2,3\n", "frequency scan"),
        ("w.csv", "n,Ia\n1,2\n2,3\n3,4\n", "contains row numbers"),
        ("w.csv", "", "no rows of numbers"),
        ("w.psout", "x", "legacy .out"),
        ("w.mda", "x", "CSV or COMTRADE"),
        ("w.mat", "MATLAB 7.3 MAT-file", "-v7"),
    ],
)
def test_what_cannot_be_read_says_why(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(FaultwaveError, match=message):
        read_record(tmp_path / name)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("huge", [1e160, -1e300, np.inf])
def test_a_sample_that_cannot_be_real_is_missing_and_is_named(cli, waves, huge):
    values = waves.values.copy()
    values[7, 4] = huge
    replace(waves, values=values).save("w.csv")
    assert np.argwhere(np.isnan(read_record("w.csv").values)).tolist() == [[7, 4]]
    done = cli("analyze", "w.csv", "--json")
    assert (done.status, "NaN" in done.out) == (0, False)
    assert "w.csv: Values that are infinite or above 1e+20 are treated as missing: 1 value of V(3).b" in done.err
    Path("t.csv").write_text("time,Ia\n0,1\n1,2\n1e160,3\n")
    with pytest.raises(FaultwaveError, match=r"t\.csv: .* far too large"):
        read_record("t.csv")


def test_convert_never_writes_over_its_input(cli, waves):
    waves.save("w.cfg")
    before = Path("w.dat").read_bytes()
    assert cli("convert", "w.dat", "-o", "w.cfg", "--comtrade", "1999-ascii").status == 2
    assert Path("w.dat").read_bytes() == before
    done = cli("convert", "w.cfg", "-o", "w.csv")
    assert (done.status, "6 status channels" in done.err) == (0, True)


@pytest.fixture(scope="module")
def originals(waves, tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    short = replace(waves, time=waves.time[70:100], values=waves.values[70:100])
    for name, kind in (
        ("a.csv", "2013"),
        ("b.cff", "2013"),
        ("c.cfg", "2013"),
        ("d.cfg", "1999-binary"),
        ("e.cfg", "1999-ascii"),
    ):
        short.save(folder / name, comtrade=kind)
    for name, data in BINARIES.items():
        (folder / name).write_bytes(data)
    faultwave.load_case("general-fault").save(folder / "f.toml")
    return sorted(folder.iterdir())


SPLICES = st.one_of(
    st.binary(max_size=4), st.sampled_from([b"", b",", b"\n", b"-", b"9" * 12, b"nan", b"1e999", b'"', b"\xff" * 4])
)


@settings(max_examples=40 * int(os.environ.get("FAULTWAVE_EXAMPLES", "12")))
@given(
    st.integers(0, 99),
    st.lists(st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 4, 30, 10**6]), SPLICES), min_size=1, max_size=3),
)
def test_a_damaged_file_gives_a_clean_error_or_finite_numbers(originals, which, damage):
    path = originals[which % len(originals)]
    whole = data = path.read_bytes()
    for place, length, splice in damage:
        at = int(place**2 * len(data))
        data = data[:at] + splice + data[at + length :]
    path.write_bytes(data)
    try:
        if path.suffix == ".toml":
            assert faultwave.load_case(path).buses
        else:
            record = read_record(path)
            assert record.values.shape == (len(record.time), len(record.channels))
            assert np.isfinite(record.time).all()
            assert not np.isinf(record.values).any()
    except FaultwaveError as error:
        assert path.stem in str(error)  # noqa: PT017 (either outcome is right)
    finally:
        path.write_bytes(whole)


@needs_shared
@pytest.mark.parametrize("entry", MANIFEST, ids=lambda entry: entry["file"])
def test_real_records_give_their_known_values(entry):
    record = read_record(SHARED / "records" / entry["file"], as_stored=True)
    assert record.values.shape == (entry["samples"], entry["analog_channels"])
    for check in entry["checks"]:
        assert record.channels[check["channel_index"]].name == check["channel"]
        assert record.time[check["index"]] - record.time[0] == pytest.approx(check["time"], abs=entry["time_tol"])
        np.testing.assert_allclose(
            record.values[check["index"], check["channel_index"]],
            np.nan if check["value"] is None else check["value"],
            1e-6,
            1e-9,
        )


@needs_shared
@pytest.mark.parametrize(("name", "message"), [("DATA4-07new1.pl4", "frequency scan"), ("DAta.cfg", "line 2")])
def test_real_unsupported_files_are_refused(name, message):
    with pytest.raises(FaultwaveError, match=message):
        read_record(SHARED / "records/unsupported" / name)
