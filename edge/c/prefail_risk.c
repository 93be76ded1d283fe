/* The risk table is the last entry of a blob's notes and ends with its own length, so it is found
 * from the end of the blob. For any bytes, the loader reads only inside the blob and accepts
 * exactly the tables that the Python runtime accepts.
 */
#include "prefail_risk.h"

#include "prefail_internal.h"

#define CRC_ITEM_BYTES 6u
#define KEY_BYTES 7u    /* in msgpack: "risk", the tag of the data, and its length */
#define HEADER_BYTES 6u /* version, horizon and step count */
#define ENTRY_BYTES 7u  /* a score and a rate */

static uint32_t ppm_of(const prefail_rom *entry)
{
    return pf_u16(&entry[4]) | ((uint32_t)entry[6] << 16);
}

/* Risks rise with the score, and false-alarm rates fall. */
static bool follows(const prefail_rom *before, const prefail_rom *entry, bool is_step)
{
    return is_step ? ((pf_i32(before) < pf_i32(entry)) && (ppm_of(before) <= ppm_of(entry)))
                   : ((pf_i32(before) <= pf_i32(entry)) && (ppm_of(before) > ppm_of(entry)));
}

/* The number of entries in `size` bytes, or PF_REFUSED. */
static int32_t check_entries(const prefail_rom *entries, uint32_t size, uint32_t step_count,
                             int32_t threshold)
{
    bool sound = true;
    uint32_t count = 0u;
    uint32_t at;
    for (at = 0u; (size - at) >= ENTRY_BYTES; at += ENTRY_BYTES) {
        const prefail_rom *const entry = &entries[at];
        const bool is_step = count < step_count;
        const bool is_first = (count == 0u) || (count == step_count);
        sound = sound && (ppm_of(entry) <= PREFAIL_RISK_CERTAIN) &&
                (is_step || (pf_i32(entry) >= threshold)) &&
                (is_first || follows(&entries[at - ENTRY_BYTES], entry, is_step));
        count++;
    }
    return (sound && (at == size) && (step_count <= count)) ? (int32_t)count : PF_REFUSED;
}

bool prefail_risk_load(prefail_risk_table *table, const prefail_model *model, const uint8_t *blob,
                       size_t size)
{
    const prefail_rom *const bytes = pf_blob(blob);
    const size_t length = (size > CRC_ITEM_BYTES) ? bytes[size - CRC_ITEM_BYTES - 1u] : 0u;
    int32_t count = PF_REFUSED;
    table->horizon_seconds = 0u;
    table->step_count = 0u;
    table->threshold_count = 0u;
    table->entries = NULL;
    if ((length > HEADER_BYTES) && (size >= (KEY_BYTES + length + CRC_ITEM_BYTES))) {
        const prefail_rom *const key = &bytes[size - CRC_ITEM_BYTES - length - KEY_BYTES];
        const prefail_rom *const data = &key[KEY_BYTES];
        if ((key[0] == 0xA4u) && (pf_u32(&key[1]) == 0x6B736972u /* "risk" */) &&
            (key[5] == 0xC4u) && (key[6] == length) && (data[0] == (uint8_t)PREFAIL_RISK_VERSION)) {
            count = check_entries(&data[HEADER_BYTES], (uint32_t)length - HEADER_BYTES - 1u,
                                  data[5], model->threshold);
        }
        if (count != PF_REFUSED) {
            table->horizon_seconds = pf_u32(&data[1]);
            table->step_count = data[5];
            table->threshold_count = (uint8_t)((uint32_t)count - data[5]);
            table->entries = &data[HEADER_BYTES];
        }
    }
    return count != PF_REFUSED;
}

uint32_t prefail_risk(const prefail_risk_table *table, int32_t score)
{
    uint32_t ppm = PREFAIL_RISK_UNKNOWN;
    uint32_t step;
    for (step = 0u; step < table->step_count; step++) {
        const prefail_rom *const entry = &table->entries[step * ENTRY_BYTES];
        if ((step == 0u) || (score >= pf_i32(entry))) {
            ppm = ppm_of(entry);
        }
    }
    return ppm;
}

bool prefail_risk_threshold(const prefail_risk_table *table, uint32_t far_ppm, int32_t *threshold)
{
    bool found = false;
    uint32_t kept;
    for (kept = 0u; (kept < table->threshold_count) && !found; kept++) {
        const prefail_rom *const entry = &table->entries[(table->step_count + kept) * ENTRY_BYTES];
        if (ppm_of(entry) <= far_ppm) {
            *threshold = pf_i32(entry);
            found = true;
        }
    }
    return found;
}
