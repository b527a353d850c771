/* A board whose serial port is standard input and output. A test may add to its counter. */

#include <stdio.h>
#include <stdlib.h>

#include "trx_harness.h"

uint32_t cycles;

uint8_t trx_harness_read(void)
{
    const int status = fflush(stdout);
    const int byte = getchar();

    if (byte == EOF) {
        exit(status);
    }
    return (uint8_t)byte;
}

void trx_harness_write(uint8_t byte)
{
    (void)putchar(byte);
}

uint32_t trx_harness_cycles(void)
{
    return cycles;
}

int main(void)
{
    cycles = 0xFFFFF000u;
    (void)puts("Booting~ v1.2\r");
    trx_harness_serve();
    return 0;
}
