"""Train the shipped murmur classifier on CirCor, over the shipped segmenter's tracks."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

from benchmarks import _noise as noise
from benchmarks._common import data_dir
from benchmarks._mixes import recolored
from benchmarks._noise import RATE, Rng, log_uniform
from hs_sklearn import NoHeartbeatWarning, Signal, load_pretrained, read_audio, save_model
from hs_sklearn._audio import resample
from hs_sklearn.datasets import load_circor
from hs_sklearn.murmur import BeatFeatures, MurmurClassifier
from hs_sklearn.murmur._beats import whole_beats
from hs_sklearn.pretrained._murmur import MURMUR_FILE
from label_io import LabelTrack

DIASTOLIC_SHARE = 0.06


def load_patients() -> pd.DataFrame:
    """Return the recordings in which a murmur was heard, and those of murmur-free subjects."""
    X, _, _, patients = load_circor(data_dir() / "circor", return_patients=True)
    patients["recording"] = X
    return patients[patients["murmur_here"] | (patients["murmur"] == "Absent")]


def through_another_device(rng: Rng, values: np.ndarray) -> Signal:
    """Change the colour and the noise floor, and sometimes lose the band above 500 Hz."""
    values = recolored(rng, values, log_uniform(rng, 10, 90), log_uniform(rng, 100, 2000))
    values += log_uniform(rng, 0.001, 0.05) * values.std() * rng.normal(size=len(values))
    return resample(Signal(values, RATE), 1000 if rng.random() < 0.25 else RATE)


def with_diastolic_murmur(rng: Rng, audio: Signal, track: LabelTrack) -> np.ndarray:
    """Add a clearly audible blow after S2, or a rumble in mid-diastole. CirCor has hardly any."""
    size, early = len(audio.values), rng.random() < 0.6
    envelope, peak = np.zeros(size, dtype=np.float32), rng.uniform(0.05, 0.3 if early else 0.8)
    delay, share = (0, rng.uniform(0.5, 1)) if early else (rng.uniform(0.1, 0.3), 0.7)
    for *_, start, end in whole_beats(track, audio.span):
        length = int(share * (end - start) * RATE)
        shape = np.interp(np.linspace(0, 1, length), [0, peak, 1], [0.3 * early, 1, 0])
        noise.add_at(envelope, shape, start + delay * (end - start))
    low = log_uniform(rng, 80, 250) if early else log_uniform(rng, 40, 100)
    rush = noise.band_noise(rng, size, low, low * log_uniform(rng, 2, 4))
    return audio.values + envelope * rush * audio.values.std() * log_uniform(rng, 0.4, 2)


def training_table(patients: pd.DataFrame) -> pd.DataFrame:
    """Return features with ``murmur``, ``subject`` and ``altered``: two rows for each recording."""
    rng, segmenter, tables = np.random.default_rng(0), load_pretrained(), []
    features = BeatFeatures().fit(patients["recording"])
    for patient in patients.itertuples():
        audio, murmur = read_audio(patient.recording, rate=RATE), bool(patient.murmur_here)
        track = segmenter.predict([audio])[0]
        added = rng.random() < DIASTOLIC_SHARE and len(whole_beats(track, audio.span)) > 3
        values = with_diastolic_murmur(rng, audio, track) if added else audio.values
        rows = features.transform([(audio, track), (through_another_device(rng, values), track)])
        facts = {"murmur": [murmur, murmur or added], "subject": patient.subject}
        tables.append(rows.assign(**facts, altered=[False, True]))
    return pd.concat(tables, ignore_index=True)


def numbers(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns=["murmur", "subject", "altered"])


def fit(table: pd.DataFrame, n_estimators: int = 400) -> MurmurClassifier:
    classifier = MurmurClassifier(n_estimators=n_estimators, min_samples_leaf=3, random_state=0)
    return classifier.fit(numbers(table), table["murmur"], groups=table["subject"])


def main() -> None:
    warnings.simplefilter("ignore", NoHeartbeatWarning)
    patients = load_patients()
    features = BeatFeatures().fit(list(patients["recording"]))
    save_model(make_pipeline(features, fit(training_table(patients))), MURMUR_FILE, overwrite=True)
    print(f"{MURMUR_FILE.name}: {len(patients)} recordings, {MURMUR_FILE.stat().st_size} bytes")


if __name__ == "__main__":
    main()
