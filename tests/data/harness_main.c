/* The harness as a program, for sanitizers and gcov. It speaks the protocol of worker.py. */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "trx.h"

#ifndef TRX_SAMPLE_STRIDE
#define TRX_SAMPLE_STRIDE 1u
#endif

void harness_run(uint32_t *memory);

/* Each call gets a buffer of just what it may take, so that a read on either side of it shows. */
size_t feed_from_a_copy(trx_t *rx, const trx_sample_t *samples, size_t count)
{
    const size_t most = count < TRX_FRAME_SAMPLES ? count : TRX_FRAME_SAMPLES;
    const size_t bytes = most ? ((most - 1u) * TRX_SAMPLE_STRIDE + 1u) * sizeof *samples : 0u;
    trx_sample_t *copy = memcpy(malloc(bytes), samples, bytes);
    const size_t taken = trx_feed(rx, copy, count);

    free(copy);
    return taken;
}

int main(void)
{
    uint32_t size;

    while (fread(&size, sizeof size, 1, stdin) == 1) {
        uint32_t *memory = malloc(size);

        if (fread(memory, 1, size, stdin) != size) {
            return 1;
        }
        harness_run(memory);
        fwrite(memory, 1, size, stdout);
        fflush(stdout);
        free(memory);
    }
    return 0;
}
