"""The kernels that sort features into bins: table and mixture."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from ....edge.fixed import FEATURE_MAX
from ....edge.kernels.mixture import Mixture
from ....edge.kernels.table import Table as TableKernel
from ....edge.kernels.table import Term
from .plan import KernelCode, Plan
from .syntax import (
    Block,
    Branch,
    Definition,
    Function,
    If,
    Line,
    Note,
    Statement,
    Struct,
    Table,
    add_to,
    plus,
    when,
)

BIN_BYTES = 4
SEARCH_BYTES = 90  # roughly what one more search function and its calls cost on a Cortex-M0
NEVER = FEATURE_MAX + 1


class Searches:
    """Binary searches of a fixed length. A short list of bins is padded to share the search of a
    longer one when that takes less flash than a search of its own."""

    def __init__(self, plan: Plan, terms: Iterable[Term]) -> None:
        self._plan = plan
        self._tables: list[Definition] = []
        self._length: dict[int, int] = {}
        longer = None
        sizes = Counter(len(term.edges) for term in terms if len(term.edges) > 1)
        for size, count in sorted(sizes.items(), reverse=True):
            if longer is None or (longer - size) * count * BIN_BYTES > SEARCH_BYTES:
                longer = size
            self._length[size] = longer

    @property
    def definitions(self) -> list[Definition]:
        lengths = sorted(set(self._length.values()))
        return [*(item for length in lengths for item in self._search(length)), *self._tables]

    def add(self, name: str, terms: Sequence[Term]) -> list[Statement]:
        """Adds to a variable how far the terms' weights lie from those of features of zero."""
        lines: list[Statement] = []
        by_length: dict[int, list[Term]] = defaultdict(list)
        for term in terms:
            if len(term.edges) == 1:
                lines.append(self._comparison(name, term))
            elif term.edges:
                by_length[self._length[len(term.edges)]].append(term)
        for length, alike in by_length.items():
            table, quiet = self._table(alike, length), sum(map(weight_of_zero, alike))
            search = f"{self._plan.symbol}_search_{length}(features, {table}, {len(alike)}u)"
            lines.append(f"{name} += {search}{plus(-quiet)};")
        return lines

    def _comparison(self, name: str, term: Term) -> Statement:
        wording, (edge,), (below, above) = self._plan.wording, term.edges, term.weights
        value, title = f"features[{term.feature}]", wording.feature(term.feature)
        if edge == 0:
            return when(f"{value} < 0", add_to(name, below - above), note=f"{title}: missing")
        note = f"{title}: {wording.interval(term.feature, edge, None)}"
        return when(f"{value} >= {edge}", add_to(name, above - below), note=note)

    def _table(self, terms: Sequence[Term], length: int) -> str:
        symbol, wording = self._plan.symbol, self._plan.wording
        name, rows = f"{symbol}_terms_{len(self._tables) + 1}", list[Line | Note]()
        for term in terms:
            highs = [*term.edges[1:], None]
            lowest = wording.interval(term.feature, None, term.edges[0])
            rows += [
                Note(wording.feature(term.feature)),
                Line(f"{{{term.feature}u, {term.weights[0]}, {{", lowest),
                *(
                    Line(f"    {{{low}u, {weight}}},", wording.interval(term.feature, low, high))
                    for low, high, weight in zip(term.edges, highs, term.weights[1:], strict=True)
                ),
                *[Line(f"    {{{NEVER}u, 0}},", "padding")] * (length - len(term.edges)),
                Line("}},"),
            ]
        declaration = f"{symbol}_term_{length} {name}[{len(terms)}]"
        self._tables.append(
            Table(f"The bins of {wording.attribute(terms[0].feature)}.", declaration, rows)
        )
        return name

    def _search(self, length: int) -> list[Definition]:
        # The first step leaves a power of two of bins on either side, for the two may overlap.
        half = 1 << (length - 1).bit_length() - 1
        steps = [length - half, *(half >> n for n in range(1, half.bit_length()))]
        reaches = "value >= (int32_t)PREFAIL_READ_U16(&bin[{}].from)"
        search = [
            *(when(reaches.format(step), f"bin += {step};") for step in steps),
            "sum += PREFAIL_READ_I16(&bin->weight);",
        ]
        each = [
            "const int32_t value = features[PREFAIL_READ_U16(&term->feature)];",
            "const prefail_bin *bin = term->bins;",
            If([Branch(reaches.format(0), search)], ["sum += PREFAIL_READ_I16(&term->lowest);"]),
            "term++;",
        ]
        term = f"{self._plan.symbol}_term_{length}"
        fields = [
            "uint16_t feature;",
            Line("int16_t lowest;", "the weight below the first bin"),
            f"prefail_bin bins[{length}];",
        ]
        return [
            Struct(f"The weights of one feature, with {length} bin edges.", term, fields),
            Function(
                f"The sum of the weights of some terms, each found in {len(steps)} steps.",
                f"static PREFAIL_SHARED int32_t {self._plan.symbol}_search_{length}"
                f"(const int16_t *features, const {term} *term, size_t count)",
                [
                    "int32_t sum = 0;",
                    Block("for (; count != 0u; count--)", each),
                    "return sum;",
                ],
            ),
        ]


def weight_of_zero(term: Term) -> int:
    return term.weights[0 in term.edges[:1]]


def table_code(plan: Plan, kernel: TableKernel) -> KernelCode:
    """The score starts as that of a drive whose features are all zero."""
    searches = Searches(plan, kernel.terms)
    by_input = {
        counter.number: searches.add(
            "score", [term for term in kernel.terms if term.feature in counter.features]
        )
        for counter in plan.counters
    }
    start = kernel.bias + sum(map(weight_of_zero, kernel.terms))
    return KernelCode(searches.definitions, start, by_input)


def mixture_code(plan: Plan, kernel: Mixture) -> KernelCode:
    """The searches give a bin's number, which chooses a row of weights, one for each submodel."""
    terms = [Term(f.feature, f.edges, tuple(range(len(f.weights)))) for f in kernel.factors]
    searches = Searches(plan, terms)
    count, add = len(kernel.priors), f"{plan.symbol}_add_row"
    tables: list[Definition] = []
    body: list[Statement] = []
    starts = list(kernel.priors)
    for factor, term in zip(kernel.factors, terms, strict=True):
        if not factor.edges:
            starts = [sum(pair) for pair in zip(starts, factor.weights[0], strict=True)]
            continue
        name = f"{plan.symbol}_rows_{len(tables) + 1}"
        title = plan.wording.feature(factor.feature)
        bins = zip([None, *factor.edges], [*factor.edges, None], factor.weights, strict=True)
        rows = [
            Line(f"{{{str(list(row))[1:-1]}}},", plan.wording.interval(factor.feature, low, high))
            for low, high, row in bins
        ]
        note = f"{title}: its log-likelihood under each submodel"
        tables.append(Table(note, f"int16_t {name}[{len(rows)}][{count}]", rows))
        body += [
            f"bin = {weight_of_zero(term)};",
            *searches.add("bin", [term]),
            f"{add}(totals, {name}[bin]);",
        ]
    loop = f"for (submodel = {{}}u; submodel < {count}u; submodel++)"
    adder = Function(
        "Adds the weights of one bin to the submodels.",
        f"static PREFAIL_SHARED void {add}(int32_t *totals, const int16_t *row)",
        [
            "size_t submodel;",
            Block(loop.format(0), ["totals[submodel] += PREFAIL_READ_I16(&row[submodel]);"]),
        ],
    )
    mix = Block(loop.format(1), ["totals[0] = prefail_log_add(totals[0], totals[submodel]);"])
    score = Function(
        "How unlikely the features are under the mixture.",
        f"static int32_t {plan.kernel_function}(const int16_t *features)",
        [
            f"int32_t totals[{count}];",
            *["size_t submodel;"] * (count > 1),
            "int32_t bin;" if body else "(void)features;",
            Note("The priors, one by one: an initialiser could become a call of memcpy."),
            *(f"totals[{place}] = {start};" for place, start in enumerate(starts)),
            *body,
            *[mix] * (count > 1),
            "return -totals[0];",
        ],
    )
    return plan.scored_by(*searches.definitions, *tables, *[adder] * bool(body), score)
