"""Releases 1 and 2 stored English without its key. This finds the key that such a text fits."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from retortline.languages.texts import PLACE

LONGEST = 1000
TELLING = 10
"""A sentence with fewer letters of its own could fit any text by chance."""


def is_a_phrase(value: str) -> bool:
    return bool(re.search("[^,] ", value))


class _Sentence(NamedTuple):
    longest_part: str
    pattern: re.Pattern[str]
    key: str


def _sentence(key: str) -> _Sentence:
    pieces = PLACE.split(key)
    pattern = re.escape(pieces[0])
    for kind, after in zip(pieces[2::3], pieces[3::3], strict=True):
        pattern += (r"(-?[\d.,]+%?)" if kind == "n" else "(.*?)") + re.escape(after)
    return _Sentence(max(pieces[::3], key=len), re.compile(pattern, re.DOTALL), key)


class EarlierTexts:
    def __init__(
        self,
        forms: Mapping[str, tuple[str, ...]],
        worded: Callable[[str, Sequence[str], Sequence[str]], str],
    ) -> None:
        self._forms, self._worded = forms, worded
        sentences = map(_sentence, filter(PLACE.search, forms))
        self._sentences = sorted(sentences, key=lambda each: -len(each.longest_part))
        self._best = lru_cache(10_000)(self._translated)

    def said(self, english: str) -> str:
        return self._best(english)[1] if len(english) < LONGEST else english

    def _translated(self, english: str) -> tuple[int, str]:
        """The reading that leaves the fewest words untranslated, and how many that is."""
        if english in self._forms:
            return 0, self._forms[english][0]
        best = (english.count(" "), english)
        for sentence in self._sentences if best[0] else ():
            if sentence.longest_part in english and (found := sentence.pattern.fullmatch(english)):
                reading = self._filled(sentence, found.groups())
                if not reading[0] or len(sentence.longest_part) >= TELLING:
                    best = min(best, reading, key=lambda each: each[0])
                if not best[0]:
                    return best
        return min([best, *self._in_parts(english)], key=lambda each: each[0]) if best[0] else best

    def _in_parts(self, english: str) -> list[tuple[int, str]]:
        readings = []
        for joint in ("; ", ": "):
            first, found, rest = english.partition(joint)
            if found:
                parts = [self._part(first), self._part(rest)]
                readings.append((parts[0][0] + parts[1][0], parts[0][1] + joint + parts[1][1]))
        return readings

    def _part(self, value: str) -> tuple[int, str]:
        return self._best(value) if is_a_phrase(value) else (0, value)

    def _filled(self, sentence: _Sentence, values: tuple[str, ...]) -> tuple[int, str]:
        parts = [self._part(value) for value in values]
        worded = self._worded(sentence.key, values, [text for _, text in parts])
        return sum(left for left, _ in parts), worded
