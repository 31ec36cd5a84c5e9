"""One language: its sentences, plurals, numbers and dates."""

import gettext
import re
from collections.abc import Sequence
from contextvars import ContextVar
from datetime import datetime
from functools import cache
from pathlib import Path

from babel import Locale
from babel.dates import format_skeleton
from babel.messages.pofile import read_po
from babel.numbers import get_decimal_symbol, get_group_symbol

from retortline.languages.earlier_texts import EarlierTexts, is_a_phrase
from retortline.languages.english import with_singulars
from retortline.languages.texts import PLACE, SENTENCE, Text, sentence

FOLDER = Path(__file__).parent
ENGLISH = "en"


def codes() -> list[str]:
    return [ENGLISH, *sorted(path.stem for path in FOLDER.glob("*.po"))]


class Language:
    def __init__(self, code: str) -> None:
        self.code, self._locale = code, Locale.parse("en_GB" if code == ENGLISH else code)
        self.name = (self._locale.language_name or code).capitalize()
        self._signs = {
            ord("."): get_decimal_symbol(self._locale),
            ord(","): get_group_symbol(self._locale),
        }
        self._forms: dict[str, tuple[str, ...]] = {}
        self._plural = gettext.c2py("n != 1")
        if code != ENGLISH:
            with (FOLDER / f"{code}.po").open("rb") as file:
                catalogue = read_po(file)
            self._plural = gettext.c2py(catalogue.plural_expr)
            for entry in (entry for entry in catalogue if entry.id and not entry.fuzzy):
                forms = (entry.string,) if isinstance(entry.string, str) else entry.string or ("",)
                for english in [entry.id] if isinstance(entry.id, str) else entry.id:
                    self._forms |= {english: tuple(forms)} if all(forms) else {}
        self._earlier = EarlierTexts(self._forms, self.worded)

    def knows(self, english: str) -> bool:
        return self.code == ENGLISH or english in self._forms

    def text(self, english: str) -> str:
        return self._forms.get(english, (english,))[0]

    def counted(self, one: str, many: str, count: float) -> str:
        forms = self._forms.get(one, (one, many))
        return forms[min(len(forms) - 1, self._plural(round(count)))]

    def number(self, english: str) -> str:
        return english.translate(self._signs)

    def date(self, moment: datetime, skeleton: str) -> str:
        return format_skeleton(skeleton, moment.replace(tzinfo=None), locale=self._locale)

    def said(self, text: str) -> str:
        """What it does not know stays in English, so that nothing is hidden."""
        if self.code == ENGLISH:
            return with_singulars(text)
        if isinstance(text, Text):
            return self.worded(text.key, text.values, [*map(self._value, text.values)])
        return self.text(text) if text in self._forms else self._earlier.said(text)

    def _value(self, value: str) -> str:
        """A single word is somebody's id, and stays as it is."""
        return self.said(value) if isinstance(value, Text) or is_a_phrase(value) else value

    def worded(self, key: str, values: Sequence[str], translated: Sequence[str]) -> str:
        forms = self._forms.get(key, (key,))
        count = next((int(value) for value in values if value.isdecimal()), 2)

        def value(place: re.Match[str]) -> str:
            given = values[int(place[1])]
            if place[2]:
                return self.number(given) if place[2] == "n" else self.text(given)
            return translated[int(place[1])]

        form = forms[min(len(forms) - 1, self._plural(count))]
        return sentence(translated[0]) if key == SENTENCE else PLACE.sub(value, form)


@cache
def language(code: str) -> Language:
    return Language(code)


_in_use: ContextVar[str] = ContextVar("language", default=ENGLISH)


def use(code: str) -> None:
    """For all that this thread words from now on."""
    _in_use.set(code)


def current() -> Language:
    return language(_in_use.get())


def said(text: str) -> str:
    return current().said(text)
