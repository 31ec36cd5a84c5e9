"""The tables that a plant brings, and what their columns are called in English and in Spanish."""

from dataclasses import replace

from retortline.tables.columns import Column, Table
from retortline.tables.paces import CANS, CARTS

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
_RETORT = r"retort|autoclave|sterili[sz]er|esterilizador|vessel|chamber|camara"
_RETORT_TYPE = rf"({_RETORT}) (type|kind|system)|(type|kind|tipo|sistema) ({_RETORT})"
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
        "name": Column(
            "label",
            rf"(({_PRODUCT}) )?(name|nombre|description|descripcion|denominacion)( ({_PRODUCT}))?",
            several=True,
        ),
        "family": Column(
            "label", rf"(({_PRODUCT}) )?(family|familia)( ({_PRODUCT}))?", several=True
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
        "load_group": Column("text", r"(load|batch) group|grupo carga", hints="load group"),
    },
    may_list_bare_ids=True,
    never_ignores=rf"(?=.*\b(({_MOST}|{_LEAST}|limit|limite|critical|critic[oa]) \w|max$|limite?$))"
    rf".*(\b({_TEMPERATURE}|{_TIME}|pressure|presion|vent\w*|purga|hours?|horas?)\b|°)"
    rf"|.*(pressure|presion|\b({_RETORT_TYPE})$|\bvent(ing|eo)?\b)",
    instead="If it is part of a process, it belongs in the plant file's processes. ",
)
PROCESSES = Table(
    {
        "product": Column(
            "text", rf"(({_CODE}) )?({_PRODUCT})( ({_CODE}))?|id|code|codigo|sku", True
        ),
        "retort_type": Column("text", rf"{_RETORT_TYPE}|type|tipo|{_RETORT}", True),
        **{name: PRODUCTS.columns[name] for name in ("temperature_c", "plateau_minutes")},
        **{n: PRODUCTS.columns[n] for n in ("min_initial_c", "cooling_minutes", "program")},
        "overpressure_bar": Column(
            "bar",
            rf"(({_LEAST}|air|{_PROCESS}) )?((over|counter|back|overriding|gauge) ?)?pressure"
            rf"( ({_LEAST}))?|(sobre|contra)? ?presion( (aire|{_LEAST}|{_PROCESS}))?",
            hints="pressure|presion",
        ),
        "use": Column(
            "text",
            r"use|usage|uso",
            hints=r"deviat|desvia",
            words={
                "planned": r"planned|scheduled|normal|(planifica|programa)d[oa]|previst[oa]",
                "deviation": r"deviations?( only)?|(solo )?desviacion(es)?|desvio",
            },
        ),
        "reference": Column(
            "text", r"((process|approval) )?(ref|reference|referencia)|approval|aprobacion|dictamen"
        ),
    },
    # Almost any figure beside a process may be part of it.
    never_ignores=rf".*(°|pressure|presion|\b({_MOST}|{_LEAST}|{_TEMPERATURE}|{_TIME}|limite?|critic\w+"
    r"|vent\w*|purga|come ?up|cut|subida|f ?[0o]|lethal\w*|letal\w*|ph|rpm|rotat\w*|rotacion"
    r"|weight|peso|head ?space|flow|caudal|vacuum|vacio|viscosi\w+|speed|velocidad)\b)",
    grouped_by="retort_type",
    shared_or_own=("min_initial_c",),
    may_say_none=True,
)
_ORDER = (
    r"((work|production|manufacturing|process|prod) )?order|"
    r"orden( (fabricacion|produccion|trabajo))?|[wm]o|o ?[fpt]"
)
_NUMBER = r"n|no|nr|num|numero|number|id|code|codigo"
_MADE = rf"({_NUMBER}|ref) ({_PRODUCT}|material)|({_PRODUCT}|material)( ({_NUMBER}))?|sku"
_AMOUNT = r"n|no|num|numero|number|quantity|qty|cantidad|total|planned"
_PER_TIME = r"min|minute|minuto|h|hr|hour|hora"
_PACE = (
    rf"((minutes|minutos|min|h|hours|{_TIME}) ({CARTS})|({CARTS}|{CANS}) ({_PER_TIME}))|cpm"
    r"|((line|filling) )?(pace|speed|rate)|(ritmo|cadencia|velocidad)( linea)?"
)
_STATUS = Column("text", r"((order|system) )?(status|state)|estado( orden)?|situacion")
_STANDING = {
    "status": _STATUS,
    "deleted": Column(
        "flag",
        r"(is |(flagged|marked) )?(for )?(delet(ed|ion)|cancell?ed)"
        r"( (flag|indicator|mark|on|at|date))?"
        r"|((peticion|marca|indicador) )?(borrad[ao]|anulad[ao]|cancelad[ao])",
    ),
    "stopped": Column("flag", r"(is )?(stopped|on hold|suspended)|parada|detenida|suspendida"),
    "closed": Column("flag", r"(is )?closed|teco|technically completed?|cerrada|cierre tecnico"),
    "active": Column("flag", r"(is )?active|activ[ao]"),
}
_CARTS = Column("whole", rf"(({_AMOUNT}) )?({CARTS})( ({_AMOUNT}))?")
_PLANNED = r"((planned|scheduled|sched|basic) )?"


def _when(words: str) -> tuple[Column, Column]:
    """A column of times, and that of their days."""
    day, clock = r"date|day|fecha|dia", r"time|hora|date ?time|fecha hora"
    return (
        Column("time", rf"(({clock}) )?({words})( ({clock}))?"),
        Column("day", rf"({day}) ({words})|({words}) ({day})"),
    )


_START = _when(rf"{_PLANNED}start|(inicio|comienzo)( (previst[ao]|planificad[ao]))?")
_EARLIEST = _when(
    r"earliest( start)?|not before|(fish )?(ready|available)( from)?|disponible( desde)?"
)
_DUE = _when(r"due|deadline|latest (end|finish)|required|limite|entrega|vencimiento")
_END = _when(rf"{_PLANNED}(end|finish)|fin( (previst[ao]|planificad[ao]))?")
_QUANTITY = rf"quantity|qty|cantidad|{CARTS}|{CANS}"
_START_DAY = Column(
    "day", f"{_DAY.called}|{_START[1].called}|scheduled date|fecha (programada|prevista)"
)
PRODUCTION_PLAN = Table(
    {
        "line": Column("text", _LINE, True),
        "start": Column("time", rf"{_START[0].called}|{_MOMENT}", True),
        "date": _START_DAY,
        "product": Column("text", rf"{_PRODUCT_ID}|{_MADE}", True),
        "minutes_per_cart": Column("pace", _PACE, True),
        "carts": _CARTS,
        "order": Column("text", rf"(({_NUMBER}) )?({_ORDER})( ({_NUMBER}))?"),
        **_STANDING,
    },
    needs_time_of_day=True,
    numbers_each_line=True,
)
WORK_ORDERS = Table(
    {
        "order": Column("text", rf"(({_NUMBER}) )?({_ORDER})( ({_NUMBER}))?|referenc(e|ia)", True),
        "line": Column("text", rf"{_LINE}|work ?cent(er|re)|centro trabajo|puesto trabajo", True),
        "product": Column("text", _MADE, True),
        "minutes_per_cart": Column("pace", _PACE, hints=r"\bpace|speed|cadenc|ritmo|velocidad"),
        "carts": _CARTS,
        "cans": Column("whole", rf"(({_AMOUNT}) )?({CANS})( ({_AMOUNT}))?"),
        "lines": Column(
            "names",
            r"((other|alternative|alternate|allowed|possible) )?lines|(otras )?lineas( \w+)?",
        ),
        "start": Column("time", rf"{_START[0].called}|{_MOMENT}"),
        "date": _START_DAY,
        "earliest": _EARLIEST[0],
        "earliest_date": _EARLIEST[1],
        "due": _DUE[0],
        "due_date": _DUE[1],
        "fixed": Column("flag", r"fixed|firm(ed)?|locked|frozen|fij[ao]|fijad[ao]|bloquead[ao]"),
        "lot": Column("text", rf"(({_NUMBER}) )?(lot|lote|batch)( ({_NUMBER}))?"),
        **_STANDING,
        "produced": Column(
            "whole",
            rf"(({_QUANTITY}) )?(produced|made|manufactured|delivered|completed|done|yield"
            rf"|(produci|fabrica|realiza|entrega)d[ao]s?|hech[ao]s?)( ({_QUANTITY}))?",
            hints=r"produced(?! (by|on|at))|producid|fabricad",
        ),
        "remaining": Column(
            "whole",
            rf"(({_QUANTITY}) )?(remaining|left|outstanding|pendientes?|restantes?)"
            rf"( ({_QUANTITY}))?|open ({_QUANTITY})",
        ),
        "duration": Column(
            "minutes",
            r"((expected|planned|estimated|total) )?(duration|run ?time)"
            r"|duracion( (prevista|estimada|esperada|planificada))?",
        ),
        "end": _END[0],
        "end_date": _END[1],
        "after": Column(
            "names",
            r"(run )?after( order)?|predecessors?( order)?|(preceding|previous) order|depends on"
            r"|follows|blocked by|despues|predecesoras?|orden (previa|anterior)|depende",
            hints=r"predece|preced|depend|prerequisit|\b(linked|parent|superior) order|vinculad",
        ),
        "before": Column(
            "names",
            r"(run )?before( order)?|successors?( order)?|(following|next) order|followed by|blocks"
            r"|antes|sucesoras?|orden siguiente",
            hints=r"success?or|sucesor",
        ),
    },
    needs_one_of=("carts", "cans"),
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
        "offset": Column("number", r"offset|desplazamiento"),
        "bit": Column("whole", r"bit"),
        "index": Column("whole", r"(array )?index|element|indice|elemento"),
        "byte_order": Column("text", r"byte order|orden bytes?"),
        "when": Column("text", r"when|cuando"),
    },
    may_list_unused=("topic", "field"),
)

_MEASURED = rf"{_RETORT}|process|proceso|actual|real|measured|medida|pv"
_CORE = r"core|can|cold ?spot|product|probe|nucleo|corazon|centro|producto|sonda( producto)?"
_REFERENCE = r"reference|ref|referencia|patron|mig|tid"
_SET = r"set|set ?point|sp|consigna|target"
_TAG = Column(
    "text",
    r"(tag|var|variable|signal|point|metric|parameter|channel|sensor|series|node)"
    r"( ?(name|id|path))?"
    r"|(nombre )?(etiqueta|senal|variable|parametro|canal|punto)|name|nombre|field",
)
LOG = Table(
    {
        "time": Column(
            "time",
            rf"(utc )?({_MOMENT})|time (stamp|string)|local time|marca tiempo|tiempo|ts"
            r"|elapsed( time)?|tiempo transcurrido",
            True,
        ),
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
        "pressure_bar": Column(
            "bar",
            rf"(({_MEASURED}|gauge) )?((over ?)?pressure|press|(sobre)?presion)( ({_MEASURED}))?",
        ),
        "vent_minutes": Column("minutes", rf"vent(ing)? ({_TIME})|({_TIME}) (purga|venteo)"),
        "vent_c": Column(
            "celsius", rf"vent(ing)? ({_TEMPERATURE})|({_TEMPERATURE}) (purga|venteo)"
        ),
        "set_c": Column(
            "celsius", rf"({_SET}) ({_TEMPERATURE})|({_TEMPERATURE}) ({_SET})|({_SET})( °?[cf])?"
        ),
        "set_minutes": Column("minutes", rf"({_SET}) ({_TIME})|({_TIME}) ({_SET})|plateau minutes"),
        "initial_c": Column("celsius", rf"it|initial( ({_TEMPERATURE}))?|({_TEMPERATURE}) inicial"),
        "phase": Column("text", r"phase|step|stage|fase|etapa|paso", hints="phase|fase"),
        "retort": Column("text", rf"(({_CODE}|n|no) )?({_RETORT})( ({_CODE}|n|no))?"),
        "product": Column("text", rf"(({_CODE}) )?({_PRODUCT})s?( ({_CODE}))?"),
        "tag": _TAG,
        "quality": Column(
            "text",
            r"(.+ )?(quality|calidad|qual)( (code|detail|flag|\d+))?|q|status ?code|opcquality",
            several=True,
        ),
        "valid": Column(
            "text", r"(.+ )?(is ?)?(valid|validity|validez|valid[ao])|(is ?)?good", several=True
        ),
        "invalid": Column(
            "text", r"(.+ )?(is ?)?(invalid|questionable|substituted|stale|bad)", several=True
        ),
        "status": Column("text", r"(.+ )?(status|state|estado|flags?)", several=True),
    }
)
TAGGED_LOG = Table(
    {
        "time": LOG.columns["time"],
        "date": _DAY,
        "tag": replace(_TAG, required=True),
        "value": Column("text", r"((var|tag|numeric|actual) ?)?(value|valor|val)|reading|lectura"),
    }
)
"""Enough of a log to learn whether it has a row for each tag."""
