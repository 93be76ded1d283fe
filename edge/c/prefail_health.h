/* The health policy: turns a drive's scores into a level that a host can be told.
 *
 *     prefail_policy policy;
 *     prefail_health health;
 *     prefail_policy_init(&policy, &model, &risk_table, PREFAIL_TRIP_FAR_PPM);
 *     prefail_health_clear(&health);   ...or prefail_health_restore, after a power cycle
 *     ...once a tick:
 *     prefail_result result = prefail_step(&model, state, day, values);
 *     if (prefail_health_update(&policy, &health, day, result.score)) {
 *         ...the drive has just tripped: store the bytes of prefail_health_save now
 *     }
 *
 * A warning follows the model's alarm, so it comes and goes. A trip needs a stricter threshold,
 * and stays until prefail_health_clear. The health is apart from the predictor's state and belongs
 * to no model, so keep it through a model update. prefail_encoders.h puts it into a host's pages.
 */
#ifndef PREFAIL_HEALTH_H
#define PREFAIL_HEALTH_H

#include "prefail_risk.h"

#ifdef __cplusplus
extern "C" {
#endif

#define PREFAIL_HEALTH_VERSION 1u
#define PREFAIL_HEALTH_BYTES 32u

/* The share of good drives that may trip in 90 days, in millionths. */
#ifndef PREFAIL_TRIP_FAR_PPM
#define PREFAIL_TRIP_FAR_PPM 1000u
#endif

#define PREFAIL_LEVEL_UNKNOWN 0u /* no reading since the health was cleared */
#define PREFAIL_LEVEL_GOOD 1u
#define PREFAIL_LEVEL_WARNING 2u
#define PREFAIL_LEVEL_TRIPPED 3u

/* The highest normalised value of each level. Within a level it falls as the risk rises. */
#define PREFAIL_VALUE_GOOD 100u
#define PREFAIL_VALUE_WARNING 50u
#define PREFAIL_VALUE_TRIPPED 10u

typedef struct prefail_policy {
    const prefail_risk_table *risk;
    uint32_t model_id;
    int32_t warning_threshold;
    int32_t trip_threshold; /* you may set your own after prefail_policy_init */
} prefail_policy;

/* One drive's health, for callers to read. All zeros is a drive with no reading. */
typedef struct prefail_health {
    int32_t score;          /* of the last reading */
    uint32_t risk_ppm;      /* of that score, or PREFAIL_RISK_UNKNOWN */
    uint32_t model_id;      /* of the model that gave that score */
    uint32_t trip_tick;     /* when the drive tripped, if it has */
    uint32_t trip_model_id; /* and under which model */
    uint8_t level;
    uint8_t value; /* normalised as in ATA: from 100 down to 1 */
    uint8_t worst; /* the lowest value so far */
} prefail_health;

/* Takes the trip threshold for `trip_far_ppm` from the model's table, which must stay in place.
 * If the table keeps none so strict, as with an old model, this returns false, and the drive
 * trips at the model's own threshold and so at the model's own false-alarm rate. */
bool prefail_policy_init(prefail_policy *policy, const prefail_model *model,
                         const prefail_risk_table *risk, uint32_t trip_far_ppm);

/* Forgets everything, a trip included. A drive that is still bad trips at its next reading. */
void prefail_health_clear(prefail_health *health);

/* Takes the score of one reading. Returns true if this reading tripped the drive. */
bool prefail_health_update(const prefail_policy *policy, prefail_health *health, uint32_t tick,
                           int32_t score);

/* Writes PREFAIL_HEALTH_BYTES bytes that any runtime on any core restores. */
void prefail_health_save(const prefail_health *health, uint8_t *saved);

/* Resumes from exactly the bytes that were saved. On failure `health` is unchanged. */
prefail_status prefail_health_restore(prefail_health *health, const uint8_t *saved, size_t size);

#ifdef __cplusplus
}
#endif

#endif
