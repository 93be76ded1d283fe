"""The function that advances the features of every input of one shape, and the calls of it."""

from ....edge.pipeline import WINDOW_HEADER_WORDS, Feature, Op
from .plan import Counter, Shape, feature_word
from .syntax import Branch, Function, If, Line, Statement, when

_LEVELS = {Op.LEVEL, Op.LOG_LEVEL}
_TIMELESS = {*_LEVELS, Op.DELTA}


def has_history(shape: Shape) -> bool:
    """Whether the time since the last reading matters, and so a restart does too."""
    return any(feature.op not in _TIMELESS for feature in shape.features)


def advance_call(counter: Counter, name: str) -> str:
    return f"{name}({', '.join(_arguments(counter).values())});"


def advance_function(counter: Counter, name: str) -> Function:
    """For this input and all others of its shape."""
    shape = counter.shape
    words = ", ".join(map(feature_word, shape.features))
    decode = [f"const int32_t value = {_field('*raw', *shape.field)};"] if shape.field else []
    return Function(
        f"Advances an input that has the features {words}. A value of -1 is missing.",
        f"static PREFAIL_SHARED void {name}({', '.join(_arguments(counter))})",
        [*decode, *_take_value(shape), *_updates(shape)],
    )


def _arguments(counter: Counter) -> dict[str, str]:
    """Each parameter of the function, and what this input passes for it."""
    shape, source, raw = counter.shape, counter.source, f"values[{counter.number}]"
    arguments = {
        "uint16_t *seen": f"&state[{counter.seen_word}]",
        "int16_t *features": f"&features[{counter.features.start}]",
    }
    if shape.field:
        arguments["const uint64_t *raw"] = f"&{raw}"
    else:
        arguments["int32_t value"] = _field(raw, source.shift, source.width)
    if has_history(shape):
        arguments["prefail_clock interval"] = "interval"
        if shape.lifetime is None:
            arguments["bool lifetime"] = str(source.lifetime).lower()
    if shape.ring_words:
        arguments["uint16_t *rings"] = f"&state[{counter.ring_word}]"
    return arguments


def _field(raw: str, shift: int, width: int) -> str:
    return f"prefail_field({raw}, {shift}u, {width}u)"


def _take_value(shape: Shape) -> list[Statement]:
    """Stores the value, and finds `growth` if a feature needs it."""
    if all(feature.op in _LEVELS for feature in shape.features):
        return [when("value >= 0", "prefail_write32(seen, (uint32_t)value + 1u);")]
    grow = "growth = next - last;"
    if not has_history(shape):
        compare = when("last != 0u && next > last", grow)
    else:
        restart: Statement = Line("interval = PREFAIL_FOREVER;", "its history starts again")
        fall = {True: [restart], False: [], None: [when("lifetime", restart)]}[shape.lifetime]
        compare = If(
            [
                Branch(
                    "last == 0u", [Line("interval = PREFAIL_FOREVER;", "its history starts here")]
                ),
                Branch("next >= last", [grow]),
            ],
            fall,
        )
    present = ["const uint32_t next = (uint32_t)value + 1u;", "prefail_write32(seen, next);"]
    missing = [f"features[{place}] = -1;" for place in range(len(shape.features))]
    unseen = when("last == 0u", *missing, "return;", note="it has never had a value")
    return [
        Line("const uint32_t last = prefail_read32(seen);", "the last value plus 1, or 0 if none"),
        "uint32_t growth = 0u;",
        If([Branch("value >= 0", [*present, compare])], [unseen]),
    ]


def _updates(shape: Shape) -> list[Statement]:
    lines: list[Statement] = []
    ring = 0
    for place, feature in enumerate(shape.features):
        update = _update(feature, f"features[{place}]", ring, shape.is_narrow)
        lines.append(Line(update, feature_word(feature)))
        ring += WINDOW_HEADER_WORDS + feature.span if feature.op == Op.WINDOW else 0
    return lines


def _update(feature: Feature, word: str, ring: int, is_narrow: bool) -> str:
    log = "prefail_log16((uint16_t){})" if is_narrow else "prefail_log32((uint32_t){})"
    span, ticks = f"{feature.span}u", "prefail_ticks(interval)"
    if feature.op in (Op.DECAY, Op.RISES):
        event = log.format("growth") if feature.op == Op.DECAY else "PREFAIL_LOG_ONE"
        return f"prefail_decay(&{word}, interval, {span}, growth != 0u ? {event} : 0);"
    value = {
        Op.LEVEL: "value < PREFAIL_FEATURE_MAX ? value : PREFAIL_FEATURE_MAX",
        Op.LOG_LEVEL: f"value > 0 ? {log.format('value')} : value",
        Op.DELTA: "value < 0 || last == 0u ? -1 : prefail_saturate(growth)",
        Op.WINDOW: f"prefail_window(&rings[{ring}], {span}, {ticks}, growth)",
        Op.SINCE: f"growth != 0u ? 0 : prefail_saturate((uint16_t){word} + {ticks})",
    }[feature.op]
    return f"{word} = (int16_t)({value});"
