"""Segment recordings, correct the labels in Audacity, and refit on the corrections."""

import tempfile
from pathlib import Path

import soundfile

import label_io
from hs_sklearn import load_folder, load_model, load_pretrained, save_model
from hs_sklearn.datasets import make_chest_sounds
from hs_sklearn.pretrained import FineTunedSegmenter

folder = Path(tempfile.mkdtemp(prefix="round-trip-", dir="."))
X, known = make_chest_sounds(5, heart_to_lung=-6, random_state=0)
paths = [folder / f"patient{number}.wav" for number in range(4)]
for path, audio in zip(paths, X, strict=False):
    soundfile.write(path, audio.values, round(audio.rate))

# 1. Segment. Audacity opens each track with File > Import > Labels.
for path, track in zip(paths, load_pretrained().predict(paths), strict=True):
    label_io.write(track, path.with_suffix(".txt"), overwrite=False)

# 2. Correct the labels, and export each track over its file. The known labels stand in for that.
for path, track in zip(paths, known, strict=False):
    label_io.write(track, path.with_suffix(".txt"))

# 3. Refit, and keep the model for `hs-sklearn segment --model`.
recordings, corrected, _ = load_folder(folder)
tuned = FineTunedSegmenter(random_state=0).fit(recordings, corrected)
save_model(tuned, folder / "ours.hsmodel")

for name, model in (("shipped", load_pretrained()), ("ours", load_model(folder / "ours.hsmodel"))):
    print(f"{name}: F1 {100 * model.score(X[4:], known[4:]):.1f} % on a recording it has not seen")
print(f"The files are in {folder.name}.")
