"""The decode and feature stages."""

from collections import defaultdict

from ....edge.pipeline import Feature, Op
from .plan import Counter, Plan, feature_word, ring_words
from .syntax import Branch, Function, If, Line, Statement, when

_SUMS = {Op.DECAY, Op.RISES}
_WITH_HISTORY = {*_SUMS, Op.WINDOW, Op.SINCE}
_LINEAR = {Op.DELTA, Op.WINDOW, Op.SINCE}


class FeatureCode:
    """Inputs with the same bit field share the function that takes a value into `now`."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._ops = {op for counter in plan.counters for op in counter.ops}
        self._by_field: dict[tuple[int, int], list[Counter]] = defaultdict(list)
        for counter in plan.counters:
            self._by_field[counter.source.shift, counter.source.width].append(counter)

    @property
    def uses_elapsed(self) -> bool:
        return bool(self._ops & _WITH_HISTORY)

    @property
    def definitions(self) -> list[Function]:
        return [self._take(counters[0]) for counters in self._by_field.values()]

    @property
    def opening(self) -> list[Statement]:
        return [
            *["now.elapsed = (uint16_t)elapsed;"] * self.uses_elapsed,
            *["now.gap = prefail_gap(elapsed);", "now.features = features;"]
            * bool(self._ops & _SUMS),
        ]

    def advance(self, counter: Counter) -> list[Statement]:
        arguments = ["&now", f"&state[{counter.seen_word}]", f"&values[{counter.number}]"]
        arguments += [str(counter.source.lifetime).lower()] * (self._lifetime(counter) is None)
        lines: list[Statement] = [f"{self._name(counter)}({', '.join(arguments)});"]
        ring = counter.ring_word
        for index, feature in zip(counter.features, counter.source.features, strict=True):
            update = _update(feature, index, ring, counter.source.width)
            lines.append(Line(update, feature_word(feature)))
            ring += ring_words(feature)
        return lines

    def _alike(self, counter: Counter) -> list[Counter]:
        return self._by_field[counter.source.shift, counter.source.width]

    def _name(self, counter: Counter) -> str:
        shift, width = counter.source.shift, counter.source.width
        return f"{self._plan.symbol}_take_bits_{shift}_{shift + width - 1}"

    def _lifetime(self, counter: Counter) -> bool | None:
        """Whether a fall restarts the history. None if the function takes that as an argument."""
        kinds = {c.source.lifetime for c in self._alike(counter) if c.ops & _WITH_HISTORY}
        return None if len(kinds) > 1 else any(kinds)

    def _take(self, counter: Counter) -> Function:
        shift, width = counter.source.shift, counter.source.width
        ops = {op for other in self._alike(counter) for op in other.ops}
        lifetime = self._lifetime(counter)
        parameters = "prefail_change *now, uint16_t *seen, const uint64_t *raw"
        return Function(
            "Finds what a raw value means for its input. The words at seen hold the last value"
            " plus 1, or 0 if there has been none.",
            f"static PREFAIL_SHARED void {self._name(counter)}"
            f"({parameters}{', bool lifetime' * (lifetime is None)})",
            [
                f"const int32_t value = prefail_field(*raw, {shift}u, {width}u);",
                *_comparison(ops, lifetime, width),
                "now->value = value;",
            ],
        )


def _comparison(ops: set[Op], lifetime: bool | None, width: int) -> list[Statement]:
    """Stores the value, and sets those fields of `now` that `ops` read."""
    store = ["const uint32_t next = (uint32_t)value + 1u;", "prefail_write32(seen, next);"]
    if not ops & (_WITH_HISTORY | _LINEAR):
        return [when("value >= 0", *store)]
    growths = {}
    if ops & _LINEAR:
        growths["growth"] = "prefail_saturate(growth)"
    if Op.RISES in ops:
        growths["log_rise"] = "PREFAIL_LOG_ONE"
    if Op.DECAY in ops:
        growths["log_growth"] = _logarithm("(int32_t)growth", width)
    grown = [
        *["const uint32_t growth = next - last;"] * bool(growths.keys() - {"log_rise"}),
        *(f"now->{field} = (uint16_t){value};" for field, value in growths.items()),
    ]
    opening = [
        "const uint32_t last = prefail_read32(seen);",
        *(f"now->{field} = 0u;" for field in growths),
        *["now->has_delta = value >= 0 && last != 0u;"] * (Op.DELTA in ops),
    ]
    if not ops & _WITH_HISTORY:
        return [*opening, when("value >= 0", *store, when("last != 0u && next > last", *grown))]
    restart = "now->ticks = PREFAIL_FOREVER;"
    later = [Branch("next > last", grown)]
    if lifetime is not False:
        falls = "next < last" + " && lifetime" * (lifetime is None)
        later.append(Branch(falls, [restart], "a lifetime counter fell"))
    unseen = when("last == 0u", "now->lowest = -1;", restart)
    present = [*store, If([Branch("last == 0u", [restart], "its first value"), *later])]
    return [
        *opening,
        "now->lowest = 0;",
        "now->ticks = now->elapsed;",
        If([Branch("value >= 0", present)], [unseen]),
    ]


def _logarithm(value: str, width: int) -> str:
    return f"prefail_log{16 if width <= 16 else 32}({value})"


def _update(feature: Feature, index: int, ring: int, width: int) -> str:
    word = f"features[{index}]"
    match feature.op:
        case Op.DECAY | Op.RISES:
            event = "now.log_rise" if feature.op == Op.RISES else "now.log_growth"
            return f"prefail_decay(&now, {index}u, {feature.span}u, {event});"
        case Op.WINDOW:
            return f"{word} = prefail_window(&now, &state[{ring}], {feature.span}u);"
        case Op.SINCE:
            return f"{word} = prefail_since(&now, {word});"
        case Op.DELTA:
            value = "now.has_delta ? (int32_t)now.growth : -1"
        case Op.LEVEL:
            value = "now.value < PREFAIL_FEATURE_MAX ? now.value : PREFAIL_FEATURE_MAX"
        case Op.LOG_LEVEL:
            value = _logarithm("now.value", width)
    return f"{word} = (int16_t)({value});"
