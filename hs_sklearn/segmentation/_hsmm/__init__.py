"""The learned segmenter: a frame classifier and a duration-explicit decoder."""
