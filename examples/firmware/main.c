/*
 * The receiver in firmware: a timer's interrupt takes each sample, and the main loop reads the
 * outputs without masking it. The samples are also kept, so that the log can be checked.
 */

#include "board.h"
#include "log.h"
#include "trx_selftest.h"

#define OUTPUTS 12u
#define SAMPLES (OUTPUTS * TRX_OUTPUT_FRAMES * TRX_FRAME_SAMPLES)

static trx_t receiver;
static trx_sample_t capture[SAMPLES * TRX_SAMPLE_STRIDE];

void on_sample_timer(void)
{
    static size_t taken;
    const trx_sample_t sample = board_read_adc();

    board_set_modulator(trx_pin_codes[trx_step(&receiver, sample)]);

    capture[taken * TRX_SAMPLE_STRIDE] = sample;
    if (++taken == SAMPLES) {
        board_stop_timer();
    }
}

int main(void)
{
    trx_sums_t sums;
    trx_output_t out;

    board_init();
    if (!trx_selftest(capture)) {
        board_print("# The self-test failed.\n");
        return 1;
    }
    board_print("# The self-test passed.\n" LOG_HEADINGS);

    trx_init(&receiver);
    board_set_modulator(trx_pin_codes[trx_phase(&receiver)]);
    board_start_timer();
    for (uint32_t done = 0u; done < OUTPUTS;) {
        if (trx_take(&receiver, &sums)) {
            trx_demodulate(&receiver, &sums, &out);
            done = sums.count;
            log_output(done - 1u, &out);
        }
    }
    return board_save("capture.bin", capture, sizeof capture) ? 0 : 1;
}
