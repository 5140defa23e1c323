import errno
import os
from pathlib import Path

import numpy as np
import pytest
import soundfile

import label_io
from hs_sklearn import load_folder, load_pretrained, make_localizer
from hs_sklearn._methods import METHODS
from hs_sklearn.metrics import event_f1


def table(track):
    return [(round(x.start, 5), round(x.end, 5), x.text) for x in track]


def noise(seconds=6):
    return np.random.default_rng(0).normal(0, 0.1, 2000 * seconds)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_writes_what_the_api_predicts_and_invents_no_beat(cli, record, method):
    record("in/beat.wav")
    soundfile.write("in/noise.wav", noise(), 2000)
    soundfile.write("in/silence.wav", np.zeros(12_000), 2000)
    result = cli(f"segment in --out-dir out --method {method}")
    assert (result.status, result.out) == (0, "")
    X = ["in/beat.wav"]
    estimator = load_pretrained() if method == "hsmm" else make_localizer(method).fit(X)
    assert table(label_io.read("out/beat.txt")) == table(estimator.predict(X)[0])
    for name in ("noise", "silence"):
        assert table(label_io.read(f"out/{name}.txt")) == [(0, 6, "unlabelled")]
        assert f"{name}.wav: no heartbeat" in result.err


def test_the_heartbeat_check_can_be_switched_off(cli):
    soundfile.write("noise.wav", noise() * np.linspace(0.1, 1, 12_000) ** 2, 2000)
    assert "no heartbeat" in cli("segment noise.wav --method threshold").err
    assert cli("segment noise.wav --method threshold --no-heartbeat-check --overwrite").status == 0
    assert "HS" in Path("noise.txt").read_text()


@pytest.mark.parametrize(("format", "suffix"), label_io.FORMATS.items())
def test_every_format_reads_back(cli, record, format, suffix):
    (known,) = record("a.wav", rate=8000)
    assert cli(f"segment a.wav --format {format}").status == 0
    assert event_f1(known, label_io.read(f"a{suffix}", format, 8000)) > 0.85


def test_subfolders_are_kept_and_a_file_named_twice_is_done_once(cli, record, files):
    record("in/p1/a.WAV", "in/p2/a.flac", "in/é b.v2.wav", "in/.hidden/c.wav")
    assert cli("segment in in/p1/a.WAV ./in/p2/*.flac --out-dir out").status == 0
    assert files("out") == ["p1/a.txt", "p2/a.txt", "é b.v2.txt"]


@pytest.mark.parametrize("jobs", [1, 2])
def test_bad_files_are_named_and_the_rest_go_on(cli, record, files, jobs):
    record("in/good.wav", "in/cut.wav")
    Path("in/cut.wav").write_bytes(Path("in/cut.wav").read_bytes()[:9000])
    Path("in/empty.wav").touch()
    Path("in/text\x1b[2J.wav").write_text("not audio")
    soundfile.write("in/nan.wav", np.full(4000, np.nan), 2000, "FLOAT")
    soundfile.write("in/short.wav", noise()[:100], 2000)
    Path("nothing").mkdir()
    result = cli(f"segment in missing.wav nothing --out-dir out --jobs {jobs}")
    assert (result.status, files("out")) == (1, ["good.txt"])
    for message in (
        *("cut.wav: truncated", "empty.wav: the file is empty", r"text\x1b[2J.wav: not audio"),
        *("nan.wav: NaN", "short.wav: too short", "missing.wav: no such", "nothing: no audio"),
    ):
        assert message in result.err


def test_corrected_labels_are_replaced_only_on_request(cli, record):
    record("a.wav", "b.wav")
    Path("a.txt").write_text("corrected")
    result = cli("segment .")
    assert (result.status, "a.txt: exists; --overwrite" in result.err) == (1, True)
    Path("b.txt").unlink()
    assert cli("segment . --skip-existing --review").status == 0
    assert Path("a.txt").read_text() == "corrected"
    assert Path("a.review.txt").exists()
    assert cli("segment . --overwrite").status == 0
    assert "S1" in Path("a.txt").read_text()


def test_two_inputs_never_share_an_output(cli, record, files):
    record("x/a.wav", "y/a.flac", "y/b.wav")
    result = cli("segment x y --out-dir out --overwrite")
    assert (result.status, files("out")) == (1, ["b.txt"])
    assert result.err.count("would share the output") == 2


def test_a_channel_can_be_chosen(cli, record):
    (known,) = record("mono.wav")
    soundfile.write("a.wav", np.column_stack([noise(), soundfile.read("mono.wav")[0] / 9]), 2000)
    assert cli("segment a.wav --channel 1").status == 0
    assert event_f1(known, label_io.read("a.txt")) > 0.85
    assert "a.wav: no channel 2" in cli("segment a.wav --channel 2 --overwrite").err


def test_review_marks_the_noise_and_is_not_taken_for_labels(cli, record):
    record("a.wav", duration=10)
    soundfile.write("a.wav", np.append(soundfile.read("a.wav")[0], noise()), 2000)
    assert cli("segment a.wav --review").status == 0
    doubted = label_io.read("a.review.txt").to_frames(1, 16, texts=["review"]) == 0
    assert doubted[12:].all()
    assert not doubted[1:8].any()
    assert table(load_folder(".")[1][0]) == table(label_io.read("a.txt"))
    assert cli("segment a.wav --review --method tfcm --overwrite").status == 2


def test_a_full_disk_stops_the_run_and_leaves_whole_files(cli, record, files, monkeypatch):
    record("a.wav", "b.wav", "c.wav")
    room = [None]

    def fsync(descriptor):
        if not room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        room.pop()

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        result = cli("segment . --out-dir out")
    assert (result.status, files("out"), result.err.count("No space left")) == (1, ["a.txt"], 1)
    assert cli("segment . --out-dir out --skip-existing").status == 0
    assert files("out") == ["a.txt", "b.txt", "c.txt"]


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("--model a.wav", 1, "a.wav: "),
        ("--model none.hsmodel", 1, "none.hsmodel: "),
        ("--out-dir a.wav/out", 1, "a.wav: not a folder"),
        ("--method best", 2, "choose from"),
        ("--jobs 0", 2, "at least 1"),
        ("--method fcm --model a.wav", 2, "takes no --model"),
    ],
)
def test_bad_options_fail_before_any_work(cli, record, files, options, status, message):
    record("a.wav")
    result = cli(f"segment a.wav {options}")
    assert (result.status, message in result.err, files()) == (status, True, ["a.wav"])
