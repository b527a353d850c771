/* A radiometer's sums as one would write them on CMSIS-DSP. It takes whole frames, and ends there. */

#include "arm_math.h"

#define DWELL 64
#define KEPT 60
#define DWELLS 8

/* It does not halve the differences, so it takes samples of 15 bits at most. */
__attribute__((noipa)) void peer_frame(const q15_t *samples, q63_t *sums)
{
    for (uint32_t dwell = 0; dwell < DWELLS; dwell++) {
        const q15_t *z = &samples[PARTS * (dwell * DWELL + DWELL - KEPT)];
        q15_t d[PARTS * (KEPT - 2)];
        q63_t squares;
        q31_t cross = 0;

        arm_sub_q15(&z[2 * PARTS], z, d, PARTS * (KEPT - 2));
        arm_power_q15(d, PARTS * (KEPT - 2), &squares);
#if PARTS == 2
        q15_t conjugates[2 * (KEPT - 3)];
        q31_t unused;

        arm_cmplx_conj_q15(d, conjugates, KEPT - 3);
        arm_cmplx_dot_prod_q15(conjugates, &d[2], KEPT - 3, &unused, &cross);
#endif
        sums[0] += 2 * squares + 128 * (q63_t)cross;
        sums[1] += 2 * squares - 128 * (q63_t)cross;
    }
}

/* The job is two sums, the frame count, a spare word, and the samples. */
__attribute__((used)) void harness(q31_t *job)
{
    for (q31_t frame = 0; frame < job[4]; frame++) {
        peer_frame((const q15_t *)&job[6] + frame * PARTS * DWELLS * DWELL, (q63_t *)job);
    }
}
