/* QEMU's board has no DMA for an ADC, so the timer's interrupt does what one would. */

#include "board.h"

void on_sample_timer(void)
{
    static trx_sample_t buffer[TRX_FRAME_SAMPLES * TRX_SAMPLE_STRIDE];
    static uint32_t next;

    buffer[next * TRX_SAMPLE_STRIDE] = board_read_adc();
    next = (next + 1u) % TRX_FRAME_SAMPLES;
    board_set_modulator(trx_pin_sequence[next / TRX_DWELL_SAMPLES]);

    if ((next % BOARD_BLOCK_SAMPLES) == 0u) {
        const uint32_t position = (next == 0u) ? BOARD_BLOCK_SAMPLES : 0u;

        on_dma_block(&buffer[position * TRX_SAMPLE_STRIDE], position);
    }
}
