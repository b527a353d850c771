/* The receiver as one would write it on CMSIS-DSP: a mean for each dwell, two divisions and a
 * Park transform. It takes whole frames, raises no flags, and truncates. */

#include "arm_math.h"

#define BLANKED 4

static const uint8_t states[] = {STATES};
#define DWELLS sizeof states

static q31_t ratio(q31_t difference, q31_t total)
{
    q31_t quotient;
    int16_t shift;

    arm_divide_q31(difference, total, &quotient, &shift);
    return quotient << shift;
}

__attribute__((noipa)) void peer_frame(const q15_t *samples, q31_t *outputs)
{
    q31_t power[4] = {0, 0, 0, 0};

    for (uint32_t dwell = 0; dwell < DWELLS; dwell++) {
        q15_t mean;

        arm_mean_q15(&samples[dwell * DWELL + BLANKED], DWELL - BLANKED, &mean);
        power[states[dwell]] += mean;
    }
    const q31_t total = power[0] + power[1] + power[2] + power[3];

    arm_park_q31(ratio(power[0] - power[2], total), ratio(power[3] - power[1], total), &outputs[0],
                 &outputs[1], -SIN_Q31, COS_Q31);
}

/* The job is the frame count, an offset in samples, room for the outputs, and the samples. */
__attribute__((used)) void harness(q31_t *job)
{
    const uint32_t frames = job[0];
    const q15_t *samples = (const q15_t *)&job[2 + 2 * frames] + job[1];

    for (uint32_t frame = 0; frame < frames; frame++) {
        peer_frame(&samples[frame * DWELLS * DWELL], &job[2 + 2 * frame]);
    }
}
