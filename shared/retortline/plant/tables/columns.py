"""The kinds of table, and what people call their columns in English and in Spanish."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["text", "number", "whole", "minutes", "celsius", "time", "day", "codes"]


@dataclass(frozen=True)
class Column:
    kind: Kind
    called: str
    """A pattern for the header in small letters, without accents, units or filler words."""
    required: bool = False
    hints: str = ""
    """A header that has this in it may mean the column, and is not passed over without asking."""
    several: bool = False


@dataclass(frozen=True)
class Table:
    columns: dict[str, Column]
    needs_time_of_day: bool = False
    may_list_bare_ids: bool = False
    may_list_unused: tuple[str, ...] = ()
    """A row that has none of these is left out."""

    @property
    def required(self) -> list[str]:
        return [name for name, column in self.columns.items() if column.required]


_CODE = r"id|code|codigo|cod|ref|reference|referencia|sku"
_PRODUCT = r"product|producto|articulo|item|recipe|receta"
_PRODUCT_ID = rf"({_CODE}) ({_PRODUCT})|({_PRODUCT})( ({_CODE}))?|{_CODE}"
_LINE = rf"(({_CODE}) )?(line|linea|filling line|linea llenado)( ({_CODE}))?"
_PROCESS = (
    "process|proceso|plateau|meseta|hold|holding|consigna|set "
    "?point|baremo|sterili[sz]ation|esterilizacion"
)
_TIME = r"time|tiempo|duration|duracion"
_TEMPERATURE = r"temperature|temperatura|temp|t|ta"
_MOST, _LEAST = r"max|maximum|maxima|maximo|longest", r"min|minimum|minima|minimo|least"
_MOMENT = r"time|hora|date ?time|fecha hora|timestamp|at"
_DAY = Column("day", r"(date|day|fecha|dia)( (arrival|llegada|start|inicio))?|(arrival|start) date")

PRODUCTS = Table(
    {
        "id": Column("text", _PRODUCT_ID, True),
        "plateau_minutes": Column(
            "minutes", rf"(({_TIME}) )?({_PROCESS})( ({_TIME}))?|{_TIME}", True
        ),
        "temperature_c": Column(
            "celsius", rf"(({_PROCESS}|retort) )?({_TEMPERATURE})( ({_PROCESS}|autoclave))?", True
        ),
        "max_wait_minutes": Column(
            "minutes",
            rf"(({_MOST}) )?(({_TIME}) )?(({_MOST}) )?(wait|waiting|espera)( ({_TIME}|{_MOST}))?",
            True,
        ),
        "max_exposure_minutes": Column(
            "minutes",
            rf"(({_MOST}) )?(({_TIME}) )?(({_MOST}) )?(exposure|exposicion)( ({_TIME}|{_MOST}))?",
            hints="exposure|exposicion|thaw|descongel",
        ),
        "late_extension_minutes": Column(
            "minutes",
            r"(late )?extension|(extension|prolongacion) retraso|prolongacion",
            hints="extension|prolong",
        ),
        "f0_target_minutes": Column(
            "minutes",
            rf"((target|{_LEAST}|valor) )?(f ?[0o]|lethality|letalidad)"
            rf"( (target|value|objetivo|{_LEAST}))?",
            hints=r"\bf ?[0o]\b|lethal|letal",
        ),
        "container": Column("text", r"container( size)?|can size|envase|formato( envase)?"),
        "cans_per_cart": Column("whole", r"(cans|latas|envases|botes)( (cart|carro))?"),
        "min_initial_c": Column(
            "celsius",
            rf"(({_LEAST}) )?(it|initial( ({_TEMPERATURE}))?|({_TEMPERATURE}) inicial)"
            rf"( ({_LEAST}))?",
            hints=r"\bi ?t\b|ini[tc]ial (temp|min)|temp\w* (min\w* )?ini[tc]",
        ),
        "heating_rate_minutes": Column("minutes", r"f ?h|heating rate"),
        "heating_lag": Column("number", r"j ?c?h|heating lag|lag factor"),
        "program": Column(
            "text", r"((n|no|num|numero) )?(program|programme|programa)( (no|number))?"
        ),
        "cooling_minutes": Column(
            "minutes", rf"(({_TIME}) )?(cooling|enfriamiento|enfriado)( ({_TIME}))?"
        ),
    },
    may_list_bare_ids=True,
)
PRODUCTION_PLAN = Table(
    {
        "line": Column("text", _LINE, True),
        "start": Column("time", rf"(({_MOMENT}) )?(start|inicio|comienzo)( time)?|{_MOMENT}", True),
        "date": _DAY,
        "product": Column("text", _PRODUCT_ID, True),
        "minutes_per_cart": Column(
            "minutes", rf"(minutes|minutos|min|{_TIME}) (cart|carro)|pace|ritmo|cadencia", True
        ),
        "carts": Column("whole", r"((n|no|num|numero|number) )?(carts|carros)"),
    }
)
ARRIVALS = Table(
    {
        "time": Column("time", rf"(({_MOMENT}) )?(arrival|llegada)( time)?|{_MOMENT}", True),
        "date": _DAY,
        "line": Column("text", _LINE, True),
        "product": Column("text", _PRODUCT_ID, True),
    },
    needs_time_of_day=True,
)
POINTS = Table(
    {
        "topic": Column("text", r"(mqtt )?topic|tema|topico", True),
        "field": Column("text", r"field|campo", True),
        "address": Column("text", r"address|direccion|node( ?id)?|nodo|register|registro", True),
        "type": Column("text", r"(data )?type|tipo( datos?)?"),
        "word_order": Column("text", r"word order|orden palabras?", hints="order|orden|swap"),
        "scale": Column("number", r"scale|scaling|escala|(scale )?factor( escala)?", hints="scal"),
        "values": Column("codes", r"values|codes|valores|codigos"),
    },
    may_list_unused=("topic", "field"),
)

_RETORT = r"retort|autoclave|sterili[sz]er|esterilizador|vessel|chamber|camara"
_MEASURED = rf"{_RETORT}|process|proceso|actual|real|measured|medida|pv"
_CORE = r"core|can|cold ?spot|product|probe|nucleo|corazon|centro|producto|sonda( producto)?"
_REFERENCE = r"reference|ref|referencia|patron|mig|tid"
_SET = r"set|set ?point|sp|consigna|target"
LOG = Table(
    {
        "time": Column("time", rf"{_MOMENT}|time stamp|local time|marca tiempo|tiempo|ts", True),
        "date": _DAY,
        "retort_c": Column(
            "celsius",
            rf"(({_MEASURED}) )?({_TEMPERATURE})( ({_MEASURED}))?|({_RETORT}) °?[cf]|°[cf]",
            True,
        ),
        "core_c": Column(
            "celsius",
            rf"({_CORE}) ({_TEMPERATURE})( ?\d+)?|({_TEMPERATURE}) ({_CORE})( ?\d+)?"
            r"|(core|nucleo|probe|sonda)( ?c)?( ?\d+)?( ?c)?",
            hints=r"\bcore|nucleo|cold ?spot",
            several=True,
        ),
        "reference_c": Column(
            "celsius",
            rf"({_REFERENCE}) ({_TEMPERATURE}|thermometer|°?[cf])|mig|tid"
            rf"|({_TEMPERATURE}|termometro) ({_REFERENCE})",
            hints="thermometer|termometro",
        ),
        "set_c": Column(
            "celsius", rf"({_SET}) ({_TEMPERATURE})|({_TEMPERATURE}) ({_SET})|({_SET})( °?[cf])?"
        ),
        "set_minutes": Column("minutes", rf"({_SET}) ({_TIME})|({_TIME}) ({_SET})|plateau minutes"),
        "initial_c": Column("celsius", rf"it|initial( ({_TEMPERATURE}))?|({_TEMPERATURE}) inicial"),
        "phase": Column("text", r"phase|step|stage|fase|etapa|paso", hints="phase|fase"),
        "retort": Column("text", rf"(({_CODE}|n|no) )?({_RETORT})( ({_CODE}|n|no))?"),
        "product": Column("text", rf"(({_CODE}) )?({_PRODUCT})s?( ({_CODE}))?"),
    }
)
