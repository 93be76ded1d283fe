/* Shared by the runtime's own files. Nothing here is API. */
#ifndef PREFAIL_INTERNAL_H
#define PREFAIL_INTERNAL_H

#include "prefail_common.h"

#define PF_MISSING (-1)
#define PF_FEATURE_MAX INT32_C(32767)
#define PF_OCTAVE INT32_C(256)
#define PF_LOG_ONE (4 * PF_OCTAVE)
#define PF_SIGN_BIT UINT32_C(0x80000000)

/* A core with eight registers runs two small loops faster than one that spills. */
#if defined(__GNUC__) && defined(__thumb__)
#define PF_NOINLINE __attribute__((noinline))
#else
#define PF_NOINLINE
#endif

enum { PF_STARTED_WORD = 0, PF_TICK_WORD = 1, PF_SCORE_WORD = 3, PF_INPUTS_WORD = 5 };
enum { PF_WINDOW_HEADER_WORDS = 3 };
enum { PF_LEVEL, PF_LOG_LEVEL, PF_DELTA, PF_WINDOW, PF_DECAY, PF_RISES, PF_SINCE, PF_OPS };
enum { PF_INPUT_SHIFT = 2, PF_INPUT_WIDTH, PF_INPUT_LIFETIME, PF_INPUT_FEATURES, PF_INPUT_BYTES };

/* Proves a kernel's data safe. Returns the words of state that it needs, or PF_REFUSED.
 * kernels/NAME.c defines prefail_NAME_check and prefail_NAME_score. The score function must stay
 * in bounds whatever its state holds, for saved state is untrusted. */
typedef int32_t prefail_kernel_check(const uint8_t *data, uint32_t size, uint32_t feature_count);
#define PF_REFUSED (-1)
#define PF_DECLARE_KERNEL(name)                  \
    prefail_kernel_check prefail_##name##_check; \
    prefail_kernel_stage prefail_##name##_score;

void prefail_step_features(const prefail_model *model, uint16_t *state, uint32_t elapsed,
                           const uint64_t *values);
int32_t prefail_log_code(uint32_t value);
/* The two must differ by less than 2^31, and the result must fit. */
int32_t prefail_log_add(int32_t first, int32_t second);

extern const uint8_t prefail_log_add_table[64];

/* What the smaller of two terms adds to the logarithm of the larger, which leads it by `lead`. */
static inline int32_t pf_log_gain(uint32_t lead)
{
    return lead >> 11 == 0u ? prefail_log_add_table[lead >> 5] : 0;
}

/* Tables are little-endian bytes at any address. */
static inline uint32_t pf_u16(const uint8_t *at) { return (uint32_t)at[0] | (uint32_t)at[1] << 8; }

static inline uint32_t pf_u32(const uint8_t *at) { return pf_u16(at) | pf_u16(at + 2) << 16; }

static inline int32_t pf_signed32(uint32_t bits)
{
    return bits < PF_SIGN_BIT ? (int32_t)bits : -(int32_t)~bits - 1;
}

static inline int32_t pf_i8(const uint8_t *at) { return *(const int8_t *)at; }

static inline int32_t pf_i16(const uint8_t *at) { return pf_i8(at + 1) * 256 + (int32_t)at[0]; }

static inline int32_t pf_i32(const uint8_t *at) { return pf_signed32(pf_u32(at)); }

/* State holds a 32-bit number as two words, the low one first. */
static inline uint32_t pf_read32(const uint16_t *words)
{
    return (uint32_t)words[0] | (uint32_t)words[1] << 16;
}

static inline void pf_write32(uint16_t *words, uint32_t value)
{
    words[0] = (uint16_t)value;
    words[1] = (uint16_t)(value >> 16);
}

static inline int32_t pf_saturate(uint32_t value)
{
    return value >> 15 != 0u ? PF_FEATURE_MAX : (int32_t)value;
}

static inline uint16_t *pf_features(const prefail_model *model, uint16_t *state)
{
    return state + PF_INPUTS_WORD + 2u * model->input_count;
}

#endif
