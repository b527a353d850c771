/*
 * A task polls one value that the interrupt changes, with nothing else in its loop, so that
 * link-time optimisation would hoist any plain read. POLL names the function to run.
 */

#include "board.h"

static trx_t receiver;
static volatile uint32_t ticks;

#ifdef IQ
static const trx_sample_t loud = {2047, 2047};
#else
static const trx_sample_t loud = 4095u;
#endif

void on_sample_timer(void)
{
    (void)trx_step(&receiver, loud);
    if (++ticks == (100u * TRX_FRAME_SAMPLES)) {
        board_exit(false); /* the task is stuck */
    }
}

bool poll_attenuation(void)
{
    while (trx_attenuation(&receiver) != TRX_MAX_ATTENUATION) {
    }
    return true;
}

bool poll_phase(void)
{
    while (trx_phase(&receiver) != 3u) {
    }
    return true;
}

/* A torn read would show as a step back, or a jump. */
bool poll_position(void)
{
    uint32_t last = 0u;

    for (uint32_t seen = 0u; seen < (50u * TRX_FRAME_SAMPLES);) {
        const uint32_t position = trx_position(&receiver);
        const uint32_t step = ((position + TRX_FRAME_SAMPLES) - last) % TRX_FRAME_SAMPLES;

        if (step > 1u) {
            return false;
        }
        seen += step;
        last = position;
    }
    return true;
}

bool poll_read(void)
{
    trx_output_t out;

    while (!trx_read(&receiver, &out)) {
    }
    return (out.flags & TRX_FLAG_CLIPPED) != 0u;
}

/* Every output is clipped, so each that the AGC heeds adds 9 steps, and the next is ignored. */
bool poll_take(void)
{
    trx_sums_t sums;
    bool right = true;

    for (uint32_t count = 1u; count <= 6u; count++) {
        uint8_t steps;

        while (!trx_take(&receiver, &sums)) {
        }

        const bool was_steady = trx_output_attenuation(&receiver, &steps);

        right = right && (sums.count == count) && (steps == (9u * (count / 2u)));
        right = right && (was_steady == ((count % 2u) == 1u));
    }
    return right;
}

int main(void)
{
    trx_init(&receiver);
    board_start_timer();
    return POLL() ? 0 : 1;
}
