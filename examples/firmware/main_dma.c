/*
 * The receiver behind DMA. The modulator runs from the sample clock and does not follow the
 * receiver, so the handler says where each block lies in its frame. One block is lost on purpose.
 */

#include "board.h"
#include "log.h"

#define OUTPUTS 12u
#define BLOCKS (2u * TRX_OUTPUT_FRAMES * (OUTPUTS + 1u)) /* the loss costs one output */
#define LOST_BLOCK (2u * TRX_OUTPUT_FRAMES * 5u)

static trx_t receiver;

/* The samples are kept with their numbers, so that nullform replay sees the gap too. */
static char capture[(BLOCKS * BOARD_BLOCK_SAMPLES + 1u) * 2u * LOG_CELL_BYTES] = "index,adc\n";
static char *volatile capture_end = &capture[sizeof "index,adc\n" - 1u];

static void receive(const trx_sample_t *block, uint32_t position)
{
    trx_resync(&receiver, position);
    for (size_t taken = 0u; taken < BOARD_BLOCK_SAMPLES;) {
        taken += trx_feed(&receiver, &block[taken * TRX_SAMPLE_STRIDE], BOARD_BLOCK_SAMPLES - taken);
    }
}

static void keep(const trx_sample_t *block, uint32_t first_index)
{
    for (uint32_t n = 0u; n < BOARD_BLOCK_SAMPLES; n++) {
        capture_end = log_cell(capture_end, (int32_t)(first_index + n), ',');
        capture_end = log_cell(capture_end, (int32_t)block[n * TRX_SAMPLE_STRIDE], '\n');
    }
}

void on_dma_block(const trx_sample_t *block, uint32_t position)
{
    static uint32_t blocks;

    if (blocks != LOST_BLOCK) {
        receive(block, position);
        keep(block, blocks * BOARD_BLOCK_SAMPLES);
    }
    if (++blocks == BLOCKS) {
        board_stop_timer();
    }
}

int main(void)
{
    trx_sums_t sums;
    trx_output_t out;

    board_init();
    board_print("# By DMA, with one block lost.\n" LOG_HEADINGS);

    trx_init(&receiver);
    board_set_modulator(trx_pin_sequence[0]);
    board_start_timer();
    for (uint32_t done = 0u; done < OUTPUTS;) {
        if (trx_take(&receiver, &sums)) {
            trx_demodulate(&receiver, &sums, &out);
            done = sums.count;
            log_output(done - 1u, &out);
        }
    }
    return board_save("dma_capture.csv", capture, (size_t)(capture_end - capture)) ? 0 : 1;
}
