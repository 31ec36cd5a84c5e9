"""What loggers call a retort's phases."""

import re
from collections.abc import Mapping
from typing import Any

from retortline.messages.inbound import Phase
from retortline.tables import cells
from retortline.tables.log_cells import CellReader
from retortline.tables.units import plain

PHASES: dict[Phase, str] = {
    "idle": r"idle|stand ?by|ready|(un)?loading|off|libre|parad[oa]|reposo|espera|(des)?carga",
    "come_up": r"come ?up|heat(ing)?( ?up)?|vent(ing)?|subida|calentamiento|purga|venteo",
    "plateau": r"plateau|hold(ing)?|cook(ing)?|sterili[sz](ation|ing)|meseta|esterilizacion",
    "cooling": r"cool(ing)?( ?down)?|enfriamiento|enfriado",
    "done": r"done|end(ed)?|finished|complete|fin|terminado|finalizado",
    "down": r"down|fault|averia|averiado",
}


class Phases(CellReader):
    """Each stands for its place in `PHASES`."""

    def __init__(self, codes: Mapping[str, str]) -> None:
        super().__init__()
        self._codes = {plain(code): meaning for code, meaning in codes.items()}

    def read(self, cell: Any) -> float:
        text = cells.as_text(cell)
        word = re.sub(r"[\s_-]+", " ", plain(self._codes.get(plain(text), text)))
        for number, spellings in enumerate(PHASES.values()):
            if re.fullmatch(spellings, word):
                return number
        raise ValueError(
            f"unknown phase {text[:40]!r}; say what each means, as --phases '0=idle; 10=come_up'"
        )
