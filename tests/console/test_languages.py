"""The catalogues, and stored English in another language."""

import json
import pickle
from datetime import UTC, datetime

import pytest

from retortline.languages.catalogue import codes, language
from retortline.languages.texts import PLACE, cut, joined, say, sentence
from retortline.messages.outbound import Rejected
from retortline.plant.model import Plant
from tests.languages import sentences, without_a_key
from tests.plants import T0, plant_data

OTHERS = pytest.mark.parametrize("code", codes()[1:])


@OTHERS
def test_no_translation_is_missing(code):
    singulars = [each if isinstance(each, str) else each[0] for each in sentences()]
    assert len(singulars) > 500
    missing = [english for english in singulars if not language(code).knows(english)]
    assert missing == [], f"run `python -m tests.languages {code}`, and fill them in"


@OTHERS
def test_a_translation_keeps_every_value(code):
    def places(text):
        return sorted((number, kind == "n") for number, kind in PLACE.findall(text))

    for english in (each for each in sentences() if isinstance(each, str)):
        assert places(language(code).text(english)) == places(english), english


def test_no_text_is_put_together_without_its_key():
    assert without_a_key() == []


SHORT = say("{} held its plateau for only {:.1f} minutes", "R1", 20.54)
HELD = say("{} is held: {}", "C1.5", SHORT)


@pytest.mark.parametrize(
    ("text", "english", "spanish"),
    [
        (
            HELD,
            "C1.5 is held: R1 held its plateau for only 20.5 minutes",
            "C1.5 está retenido: R1 mantuvo la meseta solo 20,5 min",
        ),
        (say("{} is down", "Idle"), "Idle is down", "Idle está averiado"),
        (say("{} is down", "{0}{1}"), "{0}{1} is down", "{0}{1} está averiado"),
        (sentence(say("{} is down", "r1")), "R1 is down.", "R1 está averiado."),
        (joined(": ", ("code", "is missing")), "code: is missing", "code: falta"),
        (str(ValueError(say("{} carts", 1))), "1 carts", "1 carro"),
        (cut(say("{} is down", "R1"), 10), "R1 is down", "R1 está averiado"),
    ],
)
def test_a_text_keeps_its_key_and_values_on_its_way(text, english, spanish, monkeypatch):
    monkeypatch.setattr(language("es")._earlier, "said", str)
    sent = Rejected.of("scans/L1", b"", text, T0).model_dump_json()
    assert json.loads(sent)["reason"] == english
    for arrived in (Rejected.model_validate_json(sent).reason, pickle.loads(pickle.dumps(text))):
        assert (arrived, language("es").said(arrived)) == (english, spanish)


@pytest.mark.parametrize("texts", [7, [7], [[]], [["{3}"]], [["{0} is full.", "R1"]], {"a": 1}])
def test_a_list_of_texts_that_is_broken_or_says_something_else_changes_nothing(texts):
    sent = Rejected.of("scans/L1", b"", "R1 is down", T0).model_dump(mode="json")
    body = json.dumps(sent | {"texts": texts}, separators=(",", ":"))
    assert repr(Rejected.model_validate_json(body).reason) == "'R1 is down'"


@pytest.mark.parametrize(
    ("stored", "shown"),
    [
        (
            "C1.5 is held: R1 held its plateau for only 20.5 minutes",
            "C1.5 está retenido: R1 mantuvo la meseta solo 20,5 min",
        ),
        (
            "R1 started, but it is set to 115.5 °C",
            "R1 ha arrancado, pero su consigna es de 115,5 °C",
        ),
        (
            "L1 was asked to run at 40%, but has not acknowledged it",
            "se pidió a L1 ir al 40%, pero no lo ha confirmado",
        ),
        ("Idle is down", "Idle está averiado"),
        ("1 carts, 121.1 °C", "1 carro, 121,1 °C"),
        ("Not done: there is no such record.", "No se ha hecho: ese registro no existe."),
        ("code: is missing", "code: falta"),
        ("a later release may have this to say", "a later release may have this to say"),
    ],
)
def test_what_an_earlier_release_stored_in_english_shows_with_its_own_values(stored, shown):
    assert language("es").said(stored) == shown


def test_plurals_dates_and_the_plants_choice():
    assert language("en").said("1 carts, 21 carts") == "1 cart, 21 carts"
    counted = [language("es").counted("{0} cart late", "{0} carts late", n) for n in (1, 2)]
    assert counted == ["{0} carro con retraso", "{0} carros con retraso"]
    assert language("es").date(datetime(2027, 1, 4, tzinfo=UTC), "yMMMd") == "4 ene 2027"
    assert Plant.model_validate(plant_data(language="es-ES")).language == "es"
    with pytest.raises(ValueError, match="one of en, es"):
        Plant.model_validate(plant_data(language="fr"))
