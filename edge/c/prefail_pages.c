/* The page decoders. They accept exactly the pages that pages.py accepts. */
#include "prefail_pages.h"

enum { ATA_FIRST_SLOT = 2, ATA_SLOTS_END = 362, ATA_SLOT_BYTES = 12 };
enum { ATA_CURRENT_AT = 3, ATA_RAW_AT = 5, RAW_BYTES = 6 };
enum { NVME_TEMPERATURE = 1, NVME_COUNTERS = 32, NVME_TIMES = 192, KELVIN = 273 };

#define RAW_MAX UINT64_C(0xFFFFFFFFFFFF)

/* Little-endian, saturated at 48 bits. */
static uint64_t number(const uint8_t *field, unsigned size)
{
    uint64_t value = 0u;
    while (size != 0u) {
        size--;
        if (size >= RAW_BYTES && field[size] != 0u) {
            return RAW_MAX;
        }
        value = value << 8 | field[size];
    }
    return value;
}

static bool is_filled(const uint8_t *page, size_t size)
{
    size_t at = 1u;
    if (size != PREFAIL_PAGE_BYTES) {
        return false;
    }
    while (at < size && page[at] == page[0]) {
        at++;
    }
    return at < size || (page[0] != 0u && page[0] != 0xFFu);
}

static bool is_ata_page(const uint8_t *page)
{
    unsigned sum = 0u;
    unsigned ids = 0u;
    unsigned at;
    for (at = 0u; at < PREFAIL_PAGE_BYTES; at++) {
        sum += page[at];
    }
    for (at = ATA_FIRST_SLOT; at < ATA_SLOTS_END; at += ATA_SLOT_BYTES) {
        ids |= page[at];
    }
    return (sum & 0xFFu) == 0u && ids != 0u;
}

static uint64_t ata_value(const uint8_t *page, unsigned code)
{
    const unsigned id = code & 0xFFu;
    unsigned at;
    if (id == 0u || code >= PREFAIL_NVME_FIELD(0u)) {
        return PREFAIL_MISSING;
    }
    for (at = ATA_FIRST_SLOT; at < ATA_SLOTS_END; at += ATA_SLOT_BYTES) {
        if (page[at] == id) {
            return code == PREFAIL_ATA_RAW(id) ? number(page + at + ATA_RAW_AT, RAW_BYTES)
                                               : page[at + ATA_CURRENT_AT];
        }
    }
    return PREFAIL_MISSING;
}

static uint64_t nvme_value(const uint8_t *page, unsigned code)
{
    const unsigned offset = code - PREFAIL_NVME_FIELD(0u); /* wraps for an ATA code */
    if (offset == NVME_TEMPERATURE) {
        const uint64_t kelvin = number(page + offset, 2u);
        return kelvin < KELVIN ? PREFAIL_MISSING : kelvin - KELVIN;
    }
    if (offset == 0u || (offset >= 3u && offset <= 5u)) {
        return page[offset];
    }
    if (offset >= NVME_COUNTERS && offset < NVME_TIMES && (offset & 15u) == 0u) {
        return number(page + offset, 16u);
    }
    if (offset == NVME_TIMES || offset == NVME_TIMES + 4u) {
        return number(page + offset, 4u);
    }
    return PREFAIL_MISSING;
}

bool prefail_has_data(const prefail_model *model, const uint64_t *values)
{
    bool found = false;
    uint8_t input;
    for (input = 0u; input < model->input_count; input++) {
        found = found || (values[input] <= RAW_MAX);
    }
    return found;
}

prefail_status prefail_read_ata(const prefail_model *model, const uint8_t *page, size_t size,
                                uint64_t *values)
{
    uint8_t input;
    if (!is_filled(page, size) || !is_ata_page(page)) {
        return PREFAIL_ERROR_CORRUPT;
    }
    for (input = 0u; input < model->input_count; input++) {
        values[input] = ata_value(page, prefail_attribute(model, input));
    }
    return prefail_has_data(model, values) ? PREFAIL_OK : PREFAIL_ERROR_NO_DATA;
}

prefail_status prefail_read_nvme(const prefail_model *model, const uint8_t *page, size_t size,
                                 uint64_t *values)
{
    uint8_t input;
    if (!is_filled(page, size)) {
        return PREFAIL_ERROR_CORRUPT;
    }
    for (input = 0u; input < model->input_count; input++) {
        values[input] = nvme_value(page, prefail_attribute(model, input));
    }
    return prefail_has_data(model, values) ? PREFAIL_OK : PREFAIL_ERROR_NO_DATA;
}
