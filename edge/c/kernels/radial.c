/* The radial kernel: a weighted sum of Gaussian bumps, as a support vector machine has. */
#include "../prefail_internal.h"

PF_DECLARE_KERNEL(radial)

#define MAX_AXES 64u
#define PLACE_MAX 255u

enum { VECTORS_AT = 4, AXES_AT = 6, RATE_AT = 7, SHIFT_AT = 9, RADIAL_HEADER_BYTES = 10 };
/* An axis opens with its feature; a vector is a weight and a place on each axis. */
enum { BLANK_AT = 1, LOW_AT = 2, GAIN_AT = 4, AXIS_BYTES = 6, WEIGHT_BYTES = 2 };

/* 32768 * 2^(-i/32) */
static const PF_FLASH uint16_t height_table[33] = {
    32768, 32066, 31379, 30706, 30048, 29405, 28774, 28158, 27554, 26964, 26386,
    25821, 25268, 24726, 24196, 23678, 23170, 22674, 22188, 21713, 21247, 20792,
    20347, 19911, 19484, 19066, 18658, 18258, 17867, 17484, 17109, 16743, 16384,
};

int32_t prefail_radial_check(const prefail_rom *data, uint32_t size, uint32_t feature_count)
{
    const prefail_rom *at;
    uint32_t axes, vectors, reach, i;
    if (size < RADIAL_HEADER_BYTES) {
        return PF_REFUSED;
    }
    axes = data[AXES_AT];
    vectors = pf_u16(data + VECTORS_AT);
    if (axes - 1u >= MAX_AXES || data[SHIFT_AT] > 31u ||
        axes * pf_u16(data + RATE_AT) > UINT32_C(65536) ||
        size != RADIAL_HEADER_BYTES + axes * AXIS_BYTES + vectors * (WEIGHT_BYTES + axes)) {
        return PF_REFUSED;
    }
    at = data + RADIAL_HEADER_BYTES;
    for (i = 0u; i < axes; i++) {
        if (at[0] >= feature_count || pf_i16(at + LOW_AT) < 0 || pf_u16(at + GAIN_AT) == 0u) {
            return PF_REFUSED;
        }
        at += AXIS_BYTES;
    }
    reach = prefail_magnitude(pf_i32(data));
    for (i = 0u; i < vectors && reach < PREFAIL_SIGN_BIT; i++) {
        reach += prefail_magnitude(pf_i16(at)) << 7;
        at += WEIGHT_BYTES + axes;
    }
    return reach < PREFAIL_SIGN_BIT ? 0 : PF_REFUSED;
}

/* 32768 * 2^(-exponent / 4096) */
static uint32_t height(uint32_t exponent)
{
    const uint32_t slot = exponent >> 7 & 31u;
    const uint32_t part = exponent & 127u;
    const uint32_t fine = height_table[slot] * (128u - part) + height_table[slot + 1u] * part;
    return exponent > 0xFFFFu ? 0u : ((fine >> (6u + (exponent >> 12))) + 1u) >> 1;
}

static uint8_t place(const prefail_rom *axis, int32_t value)
{
    const int32_t above = value - (int32_t)pf_u16(axis + LOW_AT);
    const uint32_t scaled = above > 0 ? (uint32_t)above * pf_u16(axis + GAIN_AT) >> 8 : 0u;
    return value < 0 ? axis[BLANK_AT] : (uint8_t)(scaled < PLACE_MAX ? scaled : PLACE_MAX);
}

int32_t prefail_radial_score(const prefail_rom *data, const int16_t *features, uint16_t *state,
                             uint32_t elapsed)
{
    const uint32_t axes = data[AXES_AT];
    const uint32_t rate = pf_u16(data + RATE_AT);
    const prefail_rom *at = data + RADIAL_HEADER_BYTES;
    int32_t total = pf_i32(data);
    uint8_t point[MAX_AXES];
    uint32_t vectors, i;
    (void)state;
    (void)elapsed;
    for (i = 0u; i < axes; i++) {
        point[i] = place(at, features[at[0]]);
        at += AXIS_BYTES;
    }
    for (vectors = pf_u16(data + VECTORS_AT); vectors != 0u; vectors--) {
        const int32_t weight = pf_i16(at);
        uint32_t distance = 0u;
        uint32_t size;
        at += WEIGHT_BYTES;
        for (i = 0u; i < axes; i++) {
            const int32_t apart = (int32_t)point[i] - (int32_t)at[i];
            const int32_t square = apart * apart;
            distance += (uint32_t)square;
        }
        size = prefail_magnitude(weight) * height(distance * rate >> data[SHIFT_AT]) >> 8;
        total += weight < 0 ? -(int32_t)size : (int32_t)size;
        at = &at[axes];
    }
    return total;
}
