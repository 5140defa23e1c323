import zlib

import numpy as np
import pytest
import soundfile
from scipy.io import savemat

from hs_sklearn.datasets import load_circor, load_labels, load_physionet2016
from label_io import LabelError, LabelWarning


def rows(track):
    return [(round(x.start, 4), round(x.end, 4), x.text) for x in track]


def write_audio(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, np.zeros(6000), 2000)


def write_states(path, states):
    path.parent.mkdir(parents=True, exist_ok=True)
    savemat(path, {"state_ans": np.array(states, dtype=object)}, do_compression=True)


def coded(tmp_path, text):
    write_audio(tmp_path / "a.wav")
    (tmp_path / "a.tsv").write_text(text)
    return load_labels(tmp_path / "a.tsv", recording=tmp_path / "a.wav")


@pytest.mark.filterwarnings("error")
def test_unlabelled_is_exactly_the_time_without_a_state(tmp_path):
    track = coded(tmp_path, "0\t0.55\t0\n0.5\t0.6\t1\n0.6\t0.6\t3\n0.61\t0.8\t2\n0.79\t0.9\t3\n")
    assert rows(track) == [
        *[(0, 0.5, "unlabelled"), (0.5, 0.6, "S1"), (0.6, 0.61, "unlabelled")],
        *[(0.61, 0.8, "systole"), (0.79, 0.9, "S2"), (0.9, 3, "unlabelled")],
    ]
    assert rows(coded(tmp_path, "0\t0\t28\n")) == [(0, 3, "unlabelled")]
    assert rows(coded(tmp_path, "Start;End;Code\n0;3,0;1,0\n")) == [(0, 3, "S1")]
    assert rows(coded(tmp_path, "0.5\t0.6\tS1\n")) == [(0.5, 0.6, "S1")]


@pytest.mark.parametrize(
    ("row", "cause"), [("0.1 0.2 3", "jumps back"), ("2.5 0.2 3", "ends before"), ("2 3 7", "code")]
)
def test_doubtful_rows_are_named(tmp_path, row, cause):
    with pytest.warns(LabelWarning, match=rf"a\.tsv: line 2: .*{cause}"):
        assert (1.9, 2, "S1") in rows(coded(tmp_path, f"1.9 2 1\n{row}\n"))


def test_a_mistyped_row_is_an_error(tmp_path):
    with pytest.raises(LabelError, match=r"a\.tsv: line 1: the start is not a number: 'o'"):
        coded(tmp_path, "o\t1\t1\n1\t2\t2\n")


def test_circor_as_published(tmp_path):
    data = tmp_path / "training_data"
    for name in ("100_AV", "100_MV_1", "20_AV", "30_AV", "40_PV"):
        write_audio(data / f"{name}.wav")
        if name != "40_PV":
            (data / f"{name}.tsv").write_text("0\t1\t0\n1\t1.1\t1\n")
    (data / "100.txt").write_text(
        "100 2 4000\nAV 100_AV.hea 100_AV.wav 100_AV.tsv\n#Age: child.\n#Height: 98.5\n"
        "#Murmur locations: MV+TV\n#Additional ID: 20"
    )
    (tmp_path / "training_data.csv").write_text(
        "Patient ID;Age;Height;Murmur locations;Additional ID\n20;Infant;70,5;nan;100.0\n30;;;;"
    )
    with pytest.warns(LabelWarning, match=r"40_PV\.wav: no label file"):
        X, y, groups, patients = load_circor(tmp_path, return_patients=True)
    assert groups.tolist() == patients["subject"].tolist() == ["20", "20", "20", "30"]
    assert patients["recording"].tolist() == X.tolist()
    assert patients["murmur_here"].tolist() == [False, True, False, False]
    assert patients["age"].tolist()[:3] == ["Child", "Child", "Infant"]
    np.testing.assert_equal(patients["height"].to_numpy(), [98.5, 98.5, 70.5, np.nan])
    assert rows(y[0])[1] == (1, 1.1, "S1")


def test_circor_without_patient_data_says_what_that_risks(tmp_path):
    write_audio(tmp_path / "7_AV.flac")
    (tmp_path / "7_AV.tsv").write_text("1\t1.1\t1\n")
    with pytest.warns(LabelWarning, match="two patient numbers"):
        assert load_circor(tmp_path)[2].tolist() == ["7"]
    (tmp_path / "index.csv").write_text('recording,subject\n7_AV,"49,622.0"\n')
    X, _, groups, patients = load_circor(tmp_path, return_patients=True)
    assert (groups.tolist(), patients["recording"].tolist()) == (["49622"], X.tolist())


def test_physionet_as_published(tmp_path):
    for name in ("training-a/a0001", "validation/a0001", "training-b/b0001", "training-b/b0002"):
        write_audio(tmp_path / f"{name}.wav")
    states = [(1, "S2"), (201, "S1"), (401, "(N"), (801, "S2"), (1001, "N)"), (1201, "S2")]
    corrected = tmp_path / "annotations" / "hand_corrected"
    write_states(corrected / "a" / "a0001_StateAns.mat", [*states, (1401, "diastole")])
    write_states(corrected / "b" / "b0001_StateAns.mat", [(1, "(N"), (6000, "N)")])
    write_states(tmp_path / "annotations" / "automatic" / "b0002_StateAns0.mat", states)
    with pytest.warns(LabelWarning, match=r"b0002\.wav: no label file"):
        X, y, groups = load_physionet2016(tmp_path)
    assert [x.path.parent.name for x in X] == ["training-a", "training-b"]
    assert groups.tolist() == ["a0001", "b0001"]
    assert [x for x in rows(y[0]) if x[2] != "unlabelled"] == [(0.1, 0.2, "S1"), (0.6, 0.7, "S2")]
    assert rows(y[1]) == [(0, 3, "unlabelled")]


def test_states_around_a_step_back_in_time_are_unlabelled(tmp_path):
    starts = [1, 201, 401, 4601, 801, 1001, 4801, 5001, 5201]
    write_states(tmp_path / "a.mat", [(start, "S1") for start in starts])
    with pytest.warns(LabelWarning, match="backwards between 0.4 and 2.3 s"):
        track = load_labels(tmp_path / "a.mat")
    assert [x.start for x in track if x.text == "S1"] == [0.1, 2.4, 2.5]


def test_damaged_and_oversized_annotations_are_refused(tmp_path):
    path = tmp_path / "a_StateAns.mat"
    write_states(path, [(1, "S1"), (201, "systole")])
    whole = path.read_bytes()
    packed = zlib.compress(bytes(101_000_000), 1)
    bomb = whole[:128] + np.array([15, len(packed)], "<u4").tobytes() + packed
    for data, cause in ((b"", ""), (whole[:-9], ""), (b"text" * 99, ""), (bomb, "limit")):
        path.write_bytes(data)
        with pytest.raises(LabelError, match=rf"a_StateAns\.mat: not a PhysioNet.*{cause}"):
            load_labels(path)


def test_real_originals_equal_their_copies(data_dir):
    _, y, names = load_physionet2016(data_dir / "originals" / "cinc")
    assert len(y) == 2
    for track, name in zip(y, names, strict=True):
        table = np.loadtxt(data_dir / "cinc" / f"{name}.tsv")
        texts = ["unlabelled", "S1", "systole", "S2", "diastole"]
        states = [(x.start, x.end, texts.index(x.text)) for x in track if x.text != texts[0]]
        np.testing.assert_allclose(states, table[table[:, 2] > 0], atol=1e-4)
    *_, patients = load_circor(data_dir / "originals" / "circor", return_patients=True)
    assert patients["murmur_here"].tolist() == [False, False, False, True]
