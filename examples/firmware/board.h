/* All that the firmware asks of the board. For your own, write these again. */

#ifndef BOARD_H
#define BOARD_H

#include "trx.h"

#define BOARD_CLOCK_HZ 25000000u
#define BOARD_SAMPLE_RATE_HZ 64000u
#define BOARD_BLOCK_SAMPLES (TRX_FRAME_SAMPLES / 2u)

#ifndef TRX_OUTPUT_FRAMES
#define TRX_OUTPUT_FRAMES 1u
#endif
#ifndef TRX_SAMPLE_STRIDE
#define TRX_SAMPLE_STRIDE 1u
#endif

void board_init(void);

/* From then on, on_sample_timer is called once a sample. */
void board_start_timer(void);
void board_stop_timer(void);
void on_sample_timer(void);

/*
 * The same timer can drive the modulator and a DMA channel instead. The DMA fills a circular buffer
 * of one frame, and calls on_dma_block for each half, with that half's place in the buffer.
 */
void on_dma_block(const trx_sample_t *block, uint32_t position);

void board_set_modulator(uint32_t pins);

/* The ADC has a latency of one sample: this is the one that was taken at the call before. */
trx_sample_t board_read_adc(void);

/* The serial port, at 115,200 baud. Each of these waits. */
uint8_t board_receive(void);
void board_send(uint8_t byte);
void board_print(const char *text);

uint32_t board_cycles(void);

/* Writes a file on the computer that runs the emulator or the debugger. */
bool board_save(const char *name, const void *bytes, size_t count);

__attribute__((noreturn)) void board_exit(bool has_passed);

#endif
