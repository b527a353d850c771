/* A board whose serial port is standard input and output. A test may add to its counter. */

#include <stdio.h>
#include <stdlib.h>

#include "board/harness/trx_harness.h"

#ifndef COUNTER
#define COUNTER 0u
#endif

uint32_t cycles;

static void flush(void)
{
    (void)fflush(stdout);
}

uint8_t trx_harness_read(void)
{
    const int byte = getchar();

    if (byte == EOF) {
        exit(0);
    }
    return (uint8_t)byte;
}

void trx_harness_write(uint8_t byte)
{
    (void)putchar(byte);
}

uint32_t trx_harness_cycles(void)
{
    return COUNTER;
}

int main(void)
{
    cycles = 0xFFFFF000u;
    (void)puts("Booting~ v1.2\r");
    trx_harness_set_flush(flush);
    trx_harness_serve();
    return 0;
}
