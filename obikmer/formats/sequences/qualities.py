"""`--min-quality`: turning the bases with a low Phred score into breaks."""

import numpy as np

from obikmer.errors import UsageError

QUALITY_ZERO = 33
MAX_QUALITY = 93
BREAK = ord("N")
# Until 2011, Illumina wrote Phred+64. Read as Phred+33, such a file has no low score, and some very high ones.
OLD_ZERO = 64
OLD_BEST_LETTERS = range(OLD_ZERO + 26, OLD_ZERO + 43)


def require_min_quality(score: int) -> None:
    if isinstance(score, bool) or not isinstance(score, int | np.integer) or not 0 <= score <= MAX_QUALITY:
        raise UsageError(f"--min-quality must be a whole number from 0 to {MAX_QUALITY}, not {score!r}")


class QualityFilter:
    """Masks the bases of one file, and watches the range of its quality letters."""

    def __init__(self, min_quality: int) -> None:
        self._min_quality = min_quality
        self._least_letter = 255
        self._greatest_letter = 0

    def masked(self, letters: bytes, qualities: bytes) -> bytes:
        """The letters with N for each base of a low score. Both have their line ends, if any, in the same places."""
        scores = np.frombuffer(qualities, np.uint8)
        is_score = scores >= QUALITY_ZERO
        self._least_letter = int(scores.min(where=is_score, initial=self._least_letter))
        self._greatest_letter = int(scores.max(initial=self._greatest_letter))
        masked = np.frombuffer(letters, np.uint8).copy()
        masked[is_score & (scores < QUALITY_ZERO + self._min_quality)] = BREAK
        return masked.tobytes()

    def doubt(self, name: str) -> str | None:
        """What to say if the scores so far look like Phred+64."""
        has_allowed_for_it = QUALITY_ZERO + self._min_quality > OLD_ZERO + 1
        if has_allowed_for_it or self._least_letter < OLD_ZERO or self._greatest_letter not in OLD_BEST_LETTERS:
            return None
        seen = f"the quality letters of {name} run from {chr(self._least_letter)} to {chr(self._greatest_letter)}"
        advice = f"if they are, add {OLD_ZERO - QUALITY_ZERO} to --min-quality"
        return f"{seen}, so they look like Phred+64, but were read as Phred+33; {advice}"
