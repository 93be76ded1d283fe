/* The decode and feature stages. */
#include "prefail_internal.h"

/* What a reading means for one input. */
typedef struct change {
    int32_t value; /* -1 if missing */
    uint32_t last; /* one more than the value before; 0 if this is the first */
    uint32_t elapsed;
    int32_t log_growth; /* 0 if it did not grow */
    int32_t gap; /* 256 log2(elapsed) */
    const prefail_rom *feature;
    uint16_t *ring;
    const prefail_model *model;
} change;

/* The input's bit field, saturated; -1 if missing. In halves, so 32-bit cores need no helper. */
static int32_t decode(const prefail_rom *input, uint64_t raw)
{
    uint32_t low = (uint32_t)raw;
    uint32_t high = (uint32_t)(raw >> 32);
    const uint32_t shift = input[PF_INPUT_SHIFT];
    const uint32_t width = input[PF_INPUT_WIDTH];
    if (high >> 16 != 0u) {
        return PF_MISSING;
    }
    if (shift != 0u) {
        if (shift < 32u) {
            low = low >> shift | high << (32u - shift);
            high >>= shift;
        } else {
            low = high >> (shift - 32u);
        }
    }
    if (width < 32u) {
        low &= ~(UINT32_MAX << width);
        return (int32_t)low;
    }
    if (low > PREFAIL_VALUE_MAX || high << 16 << (48u - width) != 0u) {
        return (int32_t)PREFAIL_VALUE_MAX;
    }
    return (int32_t)low;
}

/* Every op that is not in the log domain. */
static PF_NOINLINE int32_t linear(change *now, const prefail_rom *feature, uint32_t before)
{
    const uint32_t growth = now->log_growth != 0 ? (uint32_t)now->value + 1u - now->last : 0u;
    uint16_t *const ring = now->ring;
    switch (feature[0]) {
    case PF_LEVEL:
        return now->value < 0 ? PF_MISSING : prefail_saturate((uint32_t)now->value);
    case PF_DELTA:
        return now->value < 0 || now->last == 0u ? PF_MISSING : prefail_saturate(growth);
    case PF_SINCE:
        return growth != 0u ? 0 : prefail_saturate(before + now->elapsed);
    default:
        now->ring += PREFAIL_WINDOW_HEADER_WORDS + feature[1];
        return now->model->slide_window(ring, feature[1], now->elapsed, growth);
    }
}

/* A log-coded sum, which may have faded below zero, with an event added. It needs no saturation:
 * a sum grows only when it is near the event, and events are small. */
static int32_t add_event(int32_t code, int32_t event)
{
    int32_t lead = code - event;
    if (lead < 0) {
        if (code <= 0) {
            return event;
        }
        lead = -lead;
        code = event;
    } else if (event <= 0) {
        return code;
    } else {
        /* the sum is the larger */
    }
    return code + prefail_log_gain((uint32_t)lead);
}

static PF_NOINLINE int16_t *advance_input(change *now, int16_t *out, uint32_t count)
{
    const prefail_rom *feature = now->feature;
    now->feature += 2u * count;
    do {
        const uint32_t op = feature[0];
        int32_t code;
        if (op == PF_LOG_LEVEL) {
            code = now->value;
            if (code > 0) {
                code = prefail_log_code((uint32_t)code);
            }
        } else if (op == PF_DECAY || op == PF_RISES) {
            const uint32_t loss = now->elapsed << 8 >> feature[1];
            code = *out - (int32_t)loss;
            if (now->log_growth != 0) {
                /* Growth across a gap counts only for the share that one half-life would see. */
                const int32_t excess = now->gap - (int32_t)feature[1] * PREFAIL_OCTAVE;
                const int32_t event = op == PF_RISES ? PREFAIL_LOG_ONE : now->log_growth;
                code = add_event(code, excess > 0 ? event - excess : event);
            }
            code = code > 0 ? code : 0;
        } else {
            code = linear(now, feature, (uint16_t)*out);
        }
        *out = (int16_t)code;
        out++;
        feature += 2;
    } while (feature != now->feature);
    return out;
}

/* For an input that has never had a value. */
static PF_NOINLINE int16_t *skip(change *now, int16_t *out, uint32_t count)
{
    for (; count != 0u; count--) {
        if (now->feature[0] == PF_WINDOW) {
            now->ring += PREFAIL_WINDOW_HEADER_WORDS + now->feature[1];
        }
        *out = PF_MISSING;
        out++;
        now->feature += 2;
    }
    return out;
}

const int16_t *prefail_step_features(const prefail_model *model, uint16_t *state, uint32_t elapsed,
                                     const uint64_t *values)
{
    const prefail_rom *input = model->inputs;
    uint16_t *seen = state + PREFAIL_INPUTS_WORD;
    uint16_t *const seen_end = pf_features(model, state);
    int16_t *out = (int16_t *)seen_end;
    change now;
    now.gap = elapsed > 1u ? prefail_log_code(elapsed) - PREFAIL_LOG_ONE : 0;
    now.feature = model->features;
    now.ring = seen_end + model->feature_count;
    now.model = model;
    while (seen != seen_end) {
        now.elapsed = elapsed;
        now.log_growth = 0;
        now.value = decode(input, *values);
        values++;
        now.last = prefail_read32(seen);
        if (now.value >= 0) {
            const uint32_t next = (uint32_t)now.value + 1u;
            prefail_write32(seen, next);
            if (now.last == 0u || (next < now.last && input[PF_INPUT_LIFETIME] != 0u)) {
                now.elapsed = PREFAIL_FOREVER;
            } else if (next > now.last) {
                now.log_growth = prefail_log_code(next - now.last);
            } else {
                /* it did not grow */
            }
        }
        if (now.value < 0 && now.last == 0u) {
            out = skip(&now, out, input[PF_INPUT_FEATURES]);
        } else {
            out = advance_input(&now, out, input[PF_INPUT_FEATURES]);
        }
        seen += 2;
        input += PF_INPUT_BYTES;
    }
    return (const int16_t *)seen_end;
}
