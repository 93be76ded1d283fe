/* The protocol's commands. Each checks the whole of its request before it changes anything. */
#include "calls_link.h"
#include "firmware_internal.h"

enum {
    IDENTIFY = 1,
    RESET,
    STEP,
    READ_STATE,
    WRITE_STATE,
    SAVE_STATE,
    LOAD_BEGIN,
    LOAD_DATA,
    LOAD_COMMIT,
    CYCLES,
    RUN_DRIVES,
    CALL = 32
};

#define PROTOCOL_VERSION 1u
#define CAN_ALWAYS (1u | 2u | 16u | 32u) /* state CRC, WRITE_STATE, CYCLES and RUN_DRIVES */
#define CAN_SAVE 4u
#define CAN_LOAD 8u
#define NAME_BYTES 64u
#define RESULT_BYTES 9u
#define MAX_READINGS \
    (PREFAIL_PAYLOAD_BYTES < 255u * RESULT_BYTES ? PREFAIL_PAYLOAD_BYTES / RESULT_BYTES : 255u)

static void put(prefail_firmware *firmware, uint32_t value, unsigned size)
{
    pf_put(firmware->reply + firmware->reply_size, value, size);
    firmware->reply_size += size;
}

static pf_status identify(prefail_firmware *firmware)
{
    const prefail_model *const model = firmware->model;
    const char *const name = firmware->board->name;
    const uint32_t capacity = pf_store_capacity(&firmware->model_store);
    const bool saves = firmware->board->state_slot_bytes != 0u;
    unsigned at;
    put(firmware, PROTOCOL_VERSION, 1u);
    put(firmware, PREFAIL_BLOB_VERSION, 1u);
    put(firmware, CAN_ALWAYS | (saves ? CAN_SAVE : 0u) | (capacity != 0u ? CAN_LOAD : 0u), 1u);
    put(firmware, MAX_READINGS, 1u);
    put(firmware, PREFAIL_PAYLOAD_BYTES, 2u);
    put(firmware, firmware->drives, 2u);
    put(firmware, model != NULL ? model->id : 0u, 4u);
    put(firmware, model != NULL ? model->state_words : 0u, 2u);
    put(firmware, model != NULL ? model->input_count : 0u, 1u);
    put(firmware, firmware->state_origin, 1u);
    put(firmware, capacity, 4u);
    put(firmware, capacity != 0u ? PREFAIL_STATE_WORDS : 0u, 2u);
    for (at = 0u; at < NAME_BYTES && name[at] != '\0'; at++) {
        put(firmware, (uint8_t)name[at], 1u);
    }
    firmware->identified = true;
    firmware->timed_readings = 0u;
    firmware->worst_ticks = 0u;
    firmware->total_ticks = 0u;
    return PF_OK;
}

static uint32_t state_crc(const prefail_model *model, const uint16_t *state)
{
    uint32_t crc = 0u;
    uint32_t word;
    for (word = 0u; word < model->state_words; word++) {
        uint8_t bytes[2];
        pf_put(bytes, state[word], 2u);
        crc = prefail_crc32(crc, bytes, sizeof bytes);
    }
    return crc;
}

static void step_once(prefail_firmware *firmware, uint16_t *state, const uint8_t *reading)
{
    const prefail_model *const model = firmware->model;
    const uint8_t *const missing = reading + 4;
    const uint8_t *raw = missing + (model->input_count + 7u) / 8u;
    uint64_t *const values = firmware->scratch.values;
    prefail_result result;
    uint32_t ticks;
    unsigned input;
    for (input = 0u; input < model->input_count; input++, raw += 6) {
        const bool is_missing = ((unsigned)missing[input / 8u] >> input % 8u & 1u) != 0u;
        values[input] = is_missing ? PREFAIL_MISSING : (uint64_t)pf_u16(raw + 4) << 32 | pf_u32(raw);
    }
    ticks = prefail_port_clock();
    result = prefail_step(model, state, pf_u32(reading), values);
    ticks = prefail_port_clock() - ticks;
    firmware->timed_readings++;
    firmware->total_ticks += ticks;
    firmware->worst_ticks = ticks > firmware->worst_ticks ? ticks : firmware->worst_ticks;
    put(firmware, (uint32_t)result.score, 4u);
    put(firmware, result.alarm ? 1u : 0u, 1u);
    put(firmware, state_crc(model, state), 4u);
}

static pf_status step(prefail_firmware *firmware, uint16_t *state, const pf_bytes *payload)
{
    const uint32_t reading_bytes = pf_reading_bytes(firmware->model);
    uint32_t count = 1u;
    uint32_t at;
    while (count < MAX_READINGS && count * reading_bytes < payload->size) {
        count++;
    }
    if (count * reading_bytes != payload->size) {
        return PF_BAD_REQUEST;
    }
    for (at = 0u; at < payload->size; at += reading_bytes) {
        step_once(firmware, state, payload->at + at);
    }
    return PF_OK;
}

/* The payload is histories, each a count and then that many readings. */
static pf_status run_drives(prefail_firmware *firmware, uint16_t *state, const pf_bytes *payload)
{
    const uint32_t reading_bytes = pf_reading_bytes(firmware->model);
    uint32_t total = 0u;
    uint32_t at, left;
    for (at = 0u; at < payload->size; at += 1u + payload->at[at] * reading_bytes) {
        total += payload->at[at];
    }
    if (at != payload->size || total == 0u || total > MAX_READINGS) {
        return PF_BAD_REQUEST;
    }
    for (at = 0u; at < payload->size;) {
        prefail_reset(firmware->model, state);
        for (left = payload->at[at++]; left != 0u; left--, at += reading_bytes) {
            step_once(firmware, state, payload->at + at);
        }
    }
    return PF_OK;
}

static pf_status read_state(prefail_firmware *firmware, const uint16_t *state,
                            const pf_bytes *payload)
{
    uint32_t word, end;
    if (payload->size != 4u) {
        return PF_BAD_REQUEST;
    }
    word = pf_u16(payload->at);
    end = word + pf_u16(payload->at + 2);
    if (end > firmware->model->state_words || end - word > PREFAIL_PAYLOAD_BYTES / 2u) {
        return PF_BAD_REQUEST;
    }
    for (; word < end; word++) {
        put(firmware, state[word], 2u);
    }
    return PF_OK;
}

static pf_status write_state(const prefail_model *model, uint16_t *state, const pf_bytes *payload)
{
    uint32_t word, at;
    if (payload->size < 6u || payload->size % 2u != 0u) {
        return PF_BAD_REQUEST;
    }
    if (pf_u32(payload->at) != model->id) {
        return PF_OTHER_MODEL;
    }
    word = pf_u16(payload->at + 4);
    if (word + (payload->size - 6u) / 2u > model->state_words) {
        return PF_BAD_REQUEST;
    }
    for (at = 6u; at < payload->size; at += 2u) {
        state[word++] = (uint16_t)pf_u16(payload->at + at);
    }
    return PF_OK;
}

static pf_status drive_command(prefail_firmware *firmware, uint8_t command, uint32_t drive,
                               const pf_bytes *payload)
{
    uint16_t *const state = prefail_firmware_state(firmware, drive);
    if (state == NULL) {
        return firmware->model == NULL ? PF_NO_MODEL : PF_BAD_REQUEST;
    }
    switch (command) {
    case STEP:
        return step(firmware, state, payload);
    case RUN_DRIVES:
        return run_drives(firmware, state, payload);
    case READ_STATE:
        return read_state(firmware, state, payload);
    case WRITE_STATE:
        return write_state(firmware->model, state, payload);
    default:
        if (payload->size != 0u) {
            return PF_BAD_REQUEST;
        }
        prefail_reset(firmware->model, state);
        return PF_OK;
    }
}

static pf_status load_begin(prefail_firmware *firmware, const pf_bytes *payload)
{
    if (payload->size != 4u || pf_u32(payload->at) == 0u) {
        return PF_BAD_REQUEST;
    }
    firmware->load_size = 0u;
    if (pf_u32(payload->at) > pf_store_capacity(&firmware->model_store)) {
        return PF_TOO_LARGE;
    }
    if (!pf_store_begin(&firmware->model_store)) {
        return PF_FLASH_FAILED;
    }
    firmware->load_size = pf_u32(payload->at);
    return PF_OK;
}

static pf_status load_data(prefail_firmware *firmware, const pf_bytes *payload)
{
    prefail_store *const store = &firmware->model_store;
    uint32_t offset, size, known;
    if (firmware->load_size == 0u || payload->size < 4u) {
        return PF_BAD_REQUEST;
    }
    offset = pf_u32(payload->at);
    size = payload->size - 4u;
    if (offset > store->written || size > firmware->load_size - offset) {
        return PF_BAD_REQUEST;
    }
    known = store->written - offset;
    if (known < size && !pf_store_append(store, payload->at + 4 + known, size - known)) {
        firmware->load_size = 0u;
        return PF_FLASH_FAILED;
    }
    return PF_OK;
}

static pf_status load_commit(prefail_firmware *firmware)
{
    if (firmware->load_size == 0u || firmware->model_store.written != firmware->load_size) {
        return PF_BAD_REQUEST;
    }
    firmware->load_size = 0u;
    return pf_commit_model(firmware);
}

static pf_status cycles(prefail_firmware *firmware)
{
    put(firmware, firmware->board->clock_hertz, 4u);
    put(firmware, firmware->timed_readings, 4u);
    put(firmware, (uint32_t)firmware->total_ticks, 4u);
    put(firmware, (uint32_t)(firmware->total_ticks >> 32), 4u);
    put(firmware, firmware->worst_ticks, 4u);
    return PF_OK;
}

pf_status pf_execute(prefail_firmware *firmware, const uint8_t *request, uint32_t size)
{
    const uint8_t command = request[1];
    pf_bytes payload;
    payload.at = request + PF_REQUEST_HEADER_BYTES;
    payload.size = size - PF_REQUEST_HEADER_BYTES;
    if (!firmware->identified && command != IDENTIFY) {
        return PF_RESTARTED;
    }
    switch (command) {
    case RESET:
    case STEP:
    case RUN_DRIVES:
    case READ_STATE:
    case WRITE_STATE:
        return drive_command(firmware, command, pf_u16(request + 2), &payload);
    case LOAD_BEGIN:
        return load_begin(firmware, &payload);
    case LOAD_DATA:
        return load_data(firmware, &payload);
    case IDENTIFY:
        return payload.size == 0u ? identify(firmware) : PF_BAD_REQUEST;
    case SAVE_STATE:
        return payload.size == 0u ? pf_save_states(firmware) : PF_BAD_REQUEST;
    case LOAD_COMMIT:
        return payload.size == 0u ? load_commit(firmware) : PF_BAD_REQUEST;
    case CALL:
        return firmware->model == NULL ? PF_NO_MODEL : pf_serve_call(firmware, &payload);
    case CYCLES:
        return payload.size == 0u ? cycles(firmware) : PF_BAD_REQUEST;
    default:
        return PF_BAD_REQUEST;
    }
}
