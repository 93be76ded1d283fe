/* See calls.h. It uses only the public interface, and builds against every released runtime. */
#include "calls.h"

#include "prefail_pages.h"
#ifdef PREFAIL_RUNTIME_REVISION
#include "prefail_risk.h"
#endif

/* A build with an exported header takes this size from there. */
#ifndef PF_CALL_SAVED_BYTES
#define PF_CALL_SAVED_BYTES(model) PREFAIL_SAVED_BYTES((model)->state_words)
#endif

enum {
    CALL_DESCRIBE,
    CALL_ATTRIBUTE,
    CALL_TABLES,
    CALL_RESET,
    CALL_STEP,
    CALL_SAVE,
    CALL_RESTORE,
    CALL_CARRY_OVER,
    CALL_READ_ATA,
    CALL_READ_NVME,
    CALL_HAS_DATA,
    CALL_CRC32,
    CALL_RISK,
    CALL_RISK_THRESHOLD
};

/* What is left of a call's input and output. Going past either end only sets `misfit`. */
typedef struct call_stream {
    const pf_call *call;
    size_t taken;
    size_t given;
    bool misfit;
} call_stream;

static uint32_t take_number(call_stream *io, unsigned size)
{
    uint32_t value = 0u;
    unsigned at;
    for (at = 0u; at < size; at++) {
        if (io->taken < io->call->in_size) {
            value |= (uint32_t)io->call->in[io->taken++] << 8u * at;
        } else {
            io->misfit = true;
        }
    }
    return value;
}

static void give_number(call_stream *io, uint32_t value, unsigned size)
{
    for (; size != 0u; size--, value >>= 8) {
        if (io->given < io->call->out_size) {
            io->call->out[io->given++] = (uint8_t)value;
        } else {
            io->misfit = true;
        }
    }
}

static void take_state(call_stream *io)
{
    size_t word;
    for (word = 0u; word < io->call->state_words; word++) {
        io->call->state[word] = (uint16_t)take_number(io, 2u);
    }
}

static void give_state(call_stream *io)
{
    size_t word;
    for (word = 0u; word < io->call->state_words; word++) {
        give_number(io, io->call->state[word], 2u);
    }
}

static void take_values(call_stream *io)
{
    size_t input;
    for (input = 0u; input < io->call->value_count; input++) {
        const uint32_t low = take_number(io, 4u);
        io->call->values[input] = (uint64_t)take_number(io, 4u) << 32 | low;
    }
}

static void give_values(call_stream *io)
{
    size_t input;
    for (input = 0u; input < io->call->value_count; input++) {
        give_number(io, (uint32_t)io->call->values[input], 4u);
        give_number(io, (uint32_t)(io->call->values[input] >> 32), 4u);
    }
}

/* Volatile, or compilers turn the loop into a call of a memset that firmware may lack. */
static void mark_untouched(void *memory, size_t size)
{
    volatile uint8_t *byte = memory;
    for (; size != 0u; size--) {
        *byte++ = PF_CALL_UNTOUCHED;
    }
}

static bool is_untouched(const void *memory, size_t size)
{
    const uint8_t *const bytes = memory;
    while (size != 0u && bytes[size - 1u] == PF_CALL_UNTOUCHED) {
        size--;
    }
    return size == 0u;
}

static int32_t call_describe(call_stream *io, const prefail_model *model)
{
    give_number(io, model->input_count, 4u);
    give_number(io, model->feature_count, 4u);
    give_number(io, model->state_words, 4u);
    give_number(io, (uint32_t)PF_CALL_SAVED_BYTES(model), 4u);
    give_number(io, model->id, 4u);
    give_number(io, model->cadence_seconds, 4u);
    give_number(io, (uint32_t)model->threshold, 4u);
    return PREFAIL_OK;
}

/* The model does not know its tables' sizes, so only a build that trusts its caller has this. */
static int32_t call_tables(call_stream *io, const prefail_model *model)
{
#ifdef PF_CALL_TRUSTED
    const uint32_t table = take_number(io, 1u);
    size_t at;
    if (table < 2u || model->kernel_data != NULL) {
        for (at = 0u; at < io->call->out_size; at++) {
            give_number(io, (table == 0u   ? model->inputs
                             : table == 1u ? model->features
                                           : model->kernel_data)[at], 1u);
        }
        return PREFAIL_OK;
    }
#endif
    (void)io;
    (void)model;
    return PF_CALL_ABSENT;
}

static int32_t call_step(call_stream *io, const prefail_model *model)
{
    prefail_result result;
    uint32_t tick;
    take_state(io);
    tick = take_number(io, 4u);
    take_values(io);
    result = prefail_step(model, io->call->state, tick, io->call->values);
    give_number(io, (uint32_t)result.score, 4u);
    give_number(io, *(const uint8_t *)&result.alarm, 4u);
    give_state(io);
    return PREFAIL_OK;
}

#ifdef PREFAIL_RUNTIME_REVISION
static int32_t call_risk(call_stream *io, const prefail_model *model, const prefail_risk_table *table)
{
    const pf_call *const call = io->call;
    const uint32_t argument = take_number(io, 4u);
    prefail_risk_table loaded;
    int32_t threshold;
    bool found;
    if (call->blob_size != 0u) {
        mark_untouched(&loaded, sizeof loaded);
        found = prefail_risk_load(&loaded, model, call->blob, call->blob_size);
        table = &loaded;
    } else if (table == NULL) {
        return PF_CALL_ABSENT;
    } else {
        found = table->horizon_seconds != 0u || table->step_count + table->threshold_count != 0;
    }
    if (call->function == CALL_RISK) {
        give_number(io, prefail_risk(table, (int32_t)argument), 4u);
        give_number(io, table->horizon_seconds, 4u);
        give_number(io, table->step_count, 4u);
        give_number(io, table->threshold_count, 4u);
    } else {
        mark_untouched(&threshold, sizeof threshold);
        found = prefail_risk_threshold(table, argument, &threshold);
        give_number(io, (uint32_t)threshold, 4u);
    }
    return found;
}
#endif

static int32_t call_function(call_stream *io, const prefail_model *model, const void *risk)
{
    const pf_call *const call = io->call;
    int32_t status = PREFAIL_OK;
    uint32_t number;
    (void)risk;
    switch (call->function) {
    case CALL_ATTRIBUTE:
        number = take_number(io, 1u);
        if (number >= model->input_count) {
            return PF_CALL_MISFIT;
        }
        give_number(io, prefail_attribute(model, (uint8_t)number), 4u);
        return status;
    case CALL_TABLES:
        return call_tables(io, model);
    case CALL_STEP:
        return call_step(io, model);
    case CALL_SAVE:
        take_state(io);
        number = take_number(io, 4u);
        return number > call->out_size ? PF_CALL_MISFIT
                                       : prefail_save(model, call->state, call->out, (size_t)number);
    case CALL_RESET:
        prefail_reset(model, call->state);
        give_state(io);
        return status;
    case CALL_RESTORE:
    case CALL_CARRY_OVER:
        status = call->function == CALL_RESTORE
                     ? prefail_restore(model, call->state, call->in, call->in_size)
                     : prefail_carry_over(model, call->state, call->in, call->in_size);
        give_state(io);
        return status;
    case CALL_READ_ATA:
    case CALL_READ_NVME:
        status = call->function == CALL_READ_ATA
                     ? prefail_read_ata(model, call->in, call->in_size, call->values)
                     : prefail_read_nvme(model, call->in, call->in_size, call->values);
        give_values(io);
        return status;
    case CALL_CRC32:
        number = take_number(io, 4u);
        give_number(io, prefail_crc32(number, call->in + io->taken, call->in_size - io->taken), 4u);
        return status;
#ifdef PREFAIL_RUNTIME_REVISION
    case CALL_HAS_DATA:
        take_values(io);
        return prefail_has_data(model, call->values);
    case CALL_RISK:
    case CALL_RISK_THRESHOLD:
        return call_risk(io, model, risk);
#endif
    default:
        return PF_CALL_ABSENT;
    }
}

int32_t pf_run_call(const pf_call *call, const prefail_model *model, const void *risk)
{
    prefail_model loaded;
    call_stream io;
    int32_t status;
    io.call = call;
    io.taken = io.given = 0u;
    io.misfit = false;
    mark_untouched(call->out, call->out_size);
    mark_untouched(call->state, call->state_words * sizeof *call->state);
    mark_untouched(call->values, call->value_count * sizeof *call->values);
    if (call->blob_size != 0u) {
        mark_untouched(&loaded, sizeof loaded);
        status = prefail_load(&loaded, call->blob, call->blob_size);
        if (status != PREFAIL_OK) {
            return is_untouched(&loaded, sizeof loaded) ? status : PF_CALL_OVERWROTE;
        }
        model = &loaded;
    }
    if (call->function == CALL_DESCRIBE) {
        status = call_describe(&io, model);
    } else if (model->state_words == call->state_words && model->input_count == call->value_count) {
        status = call_function(&io, model, risk);
    } else {
        status = PF_CALL_MISFIT;
    }
    return io.misfit ? PF_CALL_MISFIT : status;
}
