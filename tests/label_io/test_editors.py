"""What we write must survive a load and a save in the real editors."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile

import label_io
from label_io import Label, LabelTrack

RATE = 16000
BEATS = [(0.5, 0.625, "S1"), (0.625, 0.875, "systole"), (1.0, 1.125, "größe"), (2.0, 2.5, "鳥")]


@pytest.fixture
def through(shared_dir, tmp_path):
    """Return a function that has an editor load a track and save it again."""
    sound = tmp_path / "sound.wav"
    soundfile.write(sound, 0.1 * np.sin(np.arange(5 * RATE) / 20), RATE)

    def through(editor, track, format):
        driver = shared_dir / "tools" / f"{editor}_roundtrip"
        if not driver.is_file():
            pytest.skip(f"needs the editor driver {driver}")
        programs = [editor, "Xvfb", *(["xdotool"] if editor == "audacity" else [])]
        if missing := [name for name in programs if not shutil.which(name)]:
            pytest.skip(f"needs {', '.join(missing)} on PATH")
        ours, theirs = (tmp_path / f"{name}{label_io.FORMATS[format]}" for name in ("in", "out"))
        label_io.write(track, ours, format, sample_rate=RATE)
        command = [sys.executable, driver, sound, ours, theirs]
        env = os.environ | {"AUD_LABEL_STYLE": "Extended"}
        for _ in range(3):
            done = subprocess.run(command, capture_output=True, text=True, env=env, check=False)
            if done.returncode != 1:  # 1: the window did not answer in time; 3: it complained
                break
        assert done.returncode == 0, done.stdout + done.stderr
        rate = RATE if format == "timit" else None
        return label_io.read(theirs, sample_rate=rate), json.loads(done.stdout or "{}")

    return through


def test_audacity(through):
    track = LabelTrack(
        [
            (-0.25, 0.000023, "before the start"),
            *BEATS,
            Label(2.25, 3, ' "odd", #text\\ \u2028 ', 20, 150.5),
            Label(3, 3, "42", high=900),
            Label(3, 4, "", low=0),
            (4, 4, " "),
            (4.5, 3600.000001, "past the end"),
        ]
    )
    assert through("audacity", track, "audacity")[0] == track


@pytest.mark.parametrize(
    ("format", "labels"),
    [
        ("wavesurfer", [*BEATS, (2.25, 3, "a\tb "), (3.5, 3.5, "#"), (4, 4.5, "4000000 x")]),
        ("wavesurfer", [(0, 0.5, "<silence>"), *BEATS]),
        ("wavesurfer", [(-0.5, 0.25, "early"), *BEATS]),
        ("htk", [*BEATS, (3, 3, "point")]),
        ("htk", [(0.125, 0.25, "short")]),
        ("timit", [*BEATS, (3, 3, "point")]),
        ("waves", [*BEATS, (3, 3.5, ""), (3.5, 4, "two words")]),
    ],
)
def test_wavesurfer(through, format, labels):
    back, editor = through("wavesurfer", LabelTrack(labels), format)
    assert editor["detected"].lower() == format
    assert back == LabelTrack(labels)
