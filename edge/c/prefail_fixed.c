/* Log-domain arithmetic, in 256ths of an octave. */
#include "prefail_internal.h"

/* 256 log2(1 + 2^-d), at the middle of each eighth of an octave of d. */
const uint8_t prefail_log_add_table[64] PREFAIL_IN_FLASH = {
    248, 233, 218, 204, 191, 178, 166, 155, 144, 134, 125, 116, 108, 100, 93, 86,
    79, 73, 68, 63, 58, 53, 49, 45, 42, 38, 35, 33, 30, 28, 25, 23,
    21, 20, 18, 17, 15, 14, 13, 12, 11, 10, 9, 8, 8, 7, 7, 6,
    5, 5, 5, 4, 4, 4, 3, 3, 3, 3, 2, 2, 2, 2, 2, 2,
};

/* The zeros above a byte's top bit. Small cores have no instruction that counts them. */
#define TIMES_4(n) n, n, n, n
#define TIMES_16(n) TIMES_4(n), TIMES_4(n), TIMES_4(n), TIMES_4(n)
#define TIMES_64(n) TIMES_16(n), TIMES_16(n), TIMES_16(n), TIMES_16(n)
static const prefail_rom leading_zeros[256] = {
    8, 7, 6, 6, TIMES_4(5), TIMES_4(4), TIMES_4(4), TIMES_16(3), TIMES_16(2), TIMES_16(2),
    TIMES_64(1), TIMES_64(0), TIMES_64(0),
};

int32_t prefail_log_code(uint32_t value)
{
    uint32_t zeros;
    uint32_t code;
    if (value > 0xFFFFu) {
        zeros = value > 0xFFFFFFu ? leading_zeros[value >> 24] : 8u + leading_zeros[value >> 16];
    } else if (value > 0xFFu) {
        zeros = 16u + leading_zeros[value >> 8];
    } else if (value != 0u) {
        zeros = 24u + leading_zeros[value];
    } else {
        return 0;
    }
    /* The top bit, kept above the eight of the fraction, adds the last of the four octaves of 1. */
    code = ((31u + 3u - zeros) << 8) + (value << zeros >> 23);
    return (int32_t)code;
}

int32_t prefail_log_add(int32_t first, int32_t second)
{
    const int32_t larger = first > second ? first : second;
    return larger + prefail_log_gain(prefail_magnitude(first - second));
}
