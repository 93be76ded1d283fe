/* The reference firmware: the serial protocol, model update and saved state, over prefail_port.h.
 *
 *     static prefail_firmware firmware;
 *     prefail_firmware_start(&firmware, &board, NULL);
 *     for (;;) prefail_firmware_poll(&firmware);
 *
 * The link has no authentication: it is for the lab. Call everything from one thread.
 */
#ifndef PREFAIL_FIRMWARE_H
#define PREFAIL_FIRMWARE_H

#include "prefail.h"
#include "prefail_port.h"

#ifdef __cplusplus
extern "C" {
#endif

/* These three set the RAM taken. Define them alike for every file that includes this one. */
#ifndef PREFAIL_PAYLOAD_BYTES
#define PREFAIL_PAYLOAD_BYTES 512u /* of one frame; it must hold a reading */
#endif
#ifndef PREFAIL_STATE_WORDS
#define PREFAIL_STATE_WORDS 1024u /* shared out among the drives */
#endif
#ifndef PREFAIL_MAX_DRIVES
#define PREFAIL_MAX_DRIVES 8u
#endif

#if PREFAIL_PAYLOAD_BYTES < 96 || PREFAIL_PAYLOAD_BYTES > 32767
#error "PREFAIL_PAYLOAD_BYTES must be from 96 to 32767"
#endif
#if PREFAIL_STATE_WORDS < 8 || PREFAIL_STATE_WORDS > 16384
#error "PREFAIL_STATE_WORDS must be from 8 to 16384"
#endif
#if PREFAIL_MAX_DRIVES < 1 || PREFAIL_MAX_DRIVES > 65535
#error "PREFAIL_MAX_DRIVES must be from 1 to 65535"
#endif

/* The structures are here so that callers can allocate them. Their fields are not API. */

typedef struct prefail_receiver {
    uint8_t bytes[4u + PREFAIL_PAYLOAD_BYTES + 4u];
    uint32_t size;
    bool escaped;
    bool overflowed;
} prefail_receiver;

/* A record in flash that is replaced whole or not at all. */
typedef struct prefail_store {
    const prefail_board *board;
    uint32_t offset;
    uint32_t slot_bytes;
    uint32_t generation; /* the highest in either slot */
    uint32_t written;    /* bytes of the next record so far */
    uint8_t spare;       /* the slot that takes the next record */
    uint8_t block[PREFAIL_BLOCK_BYTES];
} prefail_store;

typedef struct prefail_firmware {
    const prefail_board *board;
    const prefail_model *model;
    prefail_model slot_models[2];
    prefail_store model_store;
    prefail_store state_store;
    uint32_t load_size; /* 0 unless an update is under way */
    uint32_t drives;
    uint8_t state_origin;
    bool identified;
    uint32_t timed_readings;
    uint32_t worst_ticks;
    uint64_t total_ticks;
    uint32_t request_crc;
    uint32_t reply_size;
    uint8_t reply[3u + PREFAIL_PAYLOAD_BYTES];
    prefail_receiver receiver;
    uint16_t states[PREFAIL_STATE_WORDS];
    union {
        uint8_t saved[PREFAIL_SAVED_BYTES(PREFAIL_STATE_WORDS)];
        uint16_t words[PREFAIL_SAVED_BYTES(PREFAIL_STATE_WORDS) / 2u];
        uint64_t values[PREFAIL_PAYLOAD_BYTES / 6u];
    } scratch;
} prefail_firmware;

/* Takes the newest sound model in flash, or else `compiled_in`, which may be NULL, and restores
 * saved state. It writes no flash. `board` must stay in place. */
void prefail_firmware_start(prefail_firmware *firmware, const prefail_board *board,
                            const prefail_model *compiled_in);

/* Answers the requests that have arrived, and returns when no byte waits. */
void prefail_firmware_poll(prefail_firmware *firmware);

/* For the controller's own calls of prefail_step. A poll may change both, so ask again after one.
 * They give NULL if there is no model, or no room for that drive. */
const prefail_model *prefail_firmware_model(const prefail_firmware *firmware);
uint16_t *prefail_firmware_state(prefail_firmware *firmware, uint32_t drive);

/* Writes every drive's state to flash, whole or not at all. Each call erases: mind the wear. */
bool prefail_firmware_save(prefail_firmware *firmware);

#ifdef __cplusplus
}
#endif

#endif
