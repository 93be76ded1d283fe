/* k-of-n voting: the k-th highest of the last n kernel scores. */
#include "prefail_internal.h"

int32_t prefail_vote(const prefail_model *model, uint16_t *state, int32_t score)
{
    /* Scores are kept with the sign flipped: they sort as unsigned, and zeros mean none yet. */
    uint16_t *const recent = state + model->alarm_word;
    uint16_t *const end = recent + 2u * model->window;
    uint16_t *at;
    uint32_t newer = (uint32_t)score ^ PREFAIL_SIGN_BIT;
    uint32_t ceiling = UINT32_MAX;
    uint32_t counted = 0u;
    for (at = recent; at != end; at += 2) {
        const uint32_t older = prefail_read32(at);
        prefail_write32(at, newer);
        newer = older;
    }
    /* Each pass counts the highest score left, with its ties. */
    for (;;) {
        uint32_t highest = 0u;
        uint32_t ties = 0u;
        for (at = recent; at != end; at += 2) {
            const uint32_t value = prefail_read32(at);
            if (value <= ceiling && value >= highest) {
                ties = value == highest ? ties + 1u : 1u;
                highest = value;
            }
        }
        counted += ties;
        if (counted >= model->votes) {
            return prefail_signed32(highest ^ PREFAIL_SIGN_BIT);
        }
        ceiling = highest - 1u;
    }
}
