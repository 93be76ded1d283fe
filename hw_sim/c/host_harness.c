/* Runs readings from one file through the exported model, and writes the outcomes to another.
 * A twin loaded from the blob takes the same readings, with its state saved and restored on the
 * way, and must agree. Records are in the host's byte order.
 *
 * Usage: harness BLOB READINGS OUTCOMES. The build defines MODEL and MODEL_HEADER. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include MODEL_HEADER

enum { RESTORE_EVERY = 61 };

static void *allocate(size_t size)
{
    void *const memory = malloc(size);
    if (memory == NULL) {
        exit(EXIT_FAILURE);
    }
    return memory;
}

int main(int argc, char **argv)
{
    FILE *const blob_file = argc == 4 ? fopen(argv[1], "rb") : NULL;
    FILE *const in = argc == 4 ? fopen(argv[2], "rb") : NULL;
    FILE *const out = argc == 4 ? fopen(argv[3], "wb") : NULL;
    const size_t state_bytes = 2u * (size_t)MODEL.state_words;
    const size_t saved_bytes = PREFAIL_SAVED_BYTES(MODEL.state_words);
    /* Exact sizes from the heap, so that a sanitizer sees any access past them. */
    uint16_t *const state = allocate(state_bytes);
    uint16_t *const twin_state = allocate(state_bytes);
    uint8_t *const saved = allocate(saved_bytes);
    uint64_t *const values = allocate(sizeof(uint64_t) * MODEL.input_count);
    uint8_t *blob;
    size_t blob_bytes;
    prefail_model twin;
    uint32_t head[2]; /* whether a new drive starts, and the tick */
    unsigned long count = 0;
    bool loaded;

    if (blob_file == NULL || in == NULL || out == NULL || fseek(blob_file, 0, SEEK_END) != 0) {
        return EXIT_FAILURE;
    }
    blob_bytes = (size_t)ftell(blob_file);
    blob = allocate(blob_bytes);
    rewind(blob_file);
    loaded = fread(blob, 1, blob_bytes, blob_file) == blob_bytes &&
             prefail_load(&twin, blob, blob_bytes) == PREFAIL_OK &&
             twin.state_words == MODEL.state_words && twin.input_count == MODEL.input_count;

    while (fread(head, sizeof head, 1, in) == 1 &&
           fread(values, sizeof *values, MODEL.input_count, in) == MODEL.input_count) {
        prefail_result result;
        int32_t report[3]; /* score, alarm, whether the twin agrees */
        bool agrees = loaded;
        if (head[0] != 0u) {
            prefail_reset(&MODEL, state);
            prefail_reset(&MODEL, twin_state);
        }
        result = prefail_step(&MODEL, state, head[1], values);
        if (loaded) {
            const prefail_result other = prefail_step(&twin, twin_state, head[1], values);
            if (++count % RESTORE_EVERY == 0) {
                prefail_save(&twin, twin_state, saved, saved_bytes);
                prefail_reset(&twin, twin_state);
                prefail_restore(&twin, twin_state, saved, saved_bytes);
            }
            agrees = other.score == result.score && other.alarm == result.alarm &&
                     memcmp(state, twin_state, state_bytes) == 0;
        }
        report[0] = result.score;
        report[1] = result.alarm;
        report[2] = agrees;
        fwrite(report, sizeof report, 1, out);
        fwrite(state, state_bytes, 1, out);
    }
    free(blob);
    free(values);
    free(saved);
    free(twin_state);
    free(state);
    fclose(blob_file);
    fclose(in);
    return ferror(out) != 0 || fclose(out) != 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
