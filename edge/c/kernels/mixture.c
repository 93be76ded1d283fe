/* The mixture kernel: how unlikely a reading is under a mixture of tables. */
#include "../prefail_internal.h"

PF_DECLARE_KERNEL(mixture)

/* The header, the opening of a factor and a step are all alike: two bytes of their own, then a
 * weight for each submodel. A submodel sums 256 weights of 16 bits at most, so nothing overflows. */
enum { SUBMODELS_AT, FACTOR_COUNT_AT, WEIGHTS_AT, MAX_SUBMODELS = 32 };

int32_t prefail_mixture_check(const prefail_rom *data, uint32_t size, uint32_t feature_count)
{
    uint32_t record, at, factors;
    if (size < WEIGHTS_AT || data[SUBMODELS_AT] == 0u || data[SUBMODELS_AT] > MAX_SUBMODELS) {
        return PF_REFUSED;
    }
    record = WEIGHTS_AT + 2u * data[SUBMODELS_AT];
    if (size < record) {
        return PF_REFUSED;
    }
    at = record;
    for (factors = data[FACTOR_COUNT_AT]; factors != 0u; factors--) {
        int32_t previous = -1;
        uint32_t edges;
        if (size - at < record || data[at] >= feature_count) {
            return PF_REFUSED;
        }
        edges = data[at + 1u];
        at += record;
        for (; edges != 0u; edges--) {
            if (size - at < record || pf_i16(data + at) <= previous) {
                return PF_REFUSED;
            }
            previous = pf_i16(data + at);
            at += record;
        }
    }
    return at == size ? 0 : PF_REFUSED;
}

/* The submodel whose weights stand `weight_at` bytes into each record. */
static int32_t log_likelihood(const prefail_rom *data, const int16_t *features, size_t record,
                              size_t weight_at)
{
    int32_t total = pf_i16(data + weight_at);
    uint32_t factors = data[FACTOR_COUNT_AT];
    data = &data[record];
    for (; factors != 0u; factors--) {
        const int32_t value = features[data[0]];
        const prefail_rom *step = data + record;
        data = step + data[1] * record;
        while (step != data && value >= (int32_t)pf_u16(step)) {
            step = &step[record];
        }
        total += pf_i16(step - record + weight_at);
    }
    return total;
}

int32_t prefail_mixture_score(const prefail_rom *data, const int16_t *features, uint16_t *state,
                              uint32_t elapsed)
{
    const size_t record = WEIGHTS_AT + 2u * (size_t)data[SUBMODELS_AT];
    int32_t total = 0;
    size_t weight_at;
    (void)state;
    (void)elapsed;
    for (weight_at = WEIGHTS_AT; weight_at != record; weight_at += 2u) {
        const int32_t own = log_likelihood(data, features, record, weight_at);
        total = weight_at == WEIGHTS_AT ? own : prefail_log_add(total, own);
    }
    return -total;
}
