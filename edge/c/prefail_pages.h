/* Readings from the 512-byte pages that a drive hands out.
 *
 *     uint64_t values[MODEL_INPUTS];
 *     if (prefail_read_ata(&model, page, sizeof page, values) == PREFAIL_OK) {
 *         result = prefail_step(&model, state, day, values);
 *     }
 *
 * Pages are untrusted and need no alignment. An input that the page does not hold becomes
 * PREFAIL_MISSING. A page that holds no reading gives PREFAIL_ERROR_CORRUPT and leaves `values`
 * unchanged: skip that tick, for no data is not good health.
 */
#ifndef PREFAIL_PAGES_H
#define PREFAIL_PAGES_H

#include "prefail.h"

#ifdef __cplusplus
extern "C" {
#endif

#define PREFAIL_PAGE_BYTES 512u

/* SMART READ DATA. Refuses a wrong size or checksum, all 0xFF, and a page with no attribute.
 * Of two slots with one id, the first counts. */
prefail_status prefail_read_ata(const prefail_model *model, const uint8_t *page, size_t size,
                                uint64_t *values);

/* The NVMe health log, 02h. Refuses a wrong size, all 0x00 and all 0xFF. Counters saturate at
 * 2^48 - 1. The temperature becomes Celsius, and is missing below zero. */
prefail_status prefail_read_nvme(const prefail_model *model, const uint8_t *page, size_t size,
                                 uint64_t *values);

#ifdef __cplusplus
}
#endif

#endif
