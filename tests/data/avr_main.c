/* Runs the job in job.h on an AVR, and prints its memory from the results on, in hex. */

#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <stdint.h>

#include "job.h"

void harness_run(uint32_t *memory);

_Static_assert(sizeof(int) == 2, "this test is about a 16-bit int");

static void put(char character)
{
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = character;
}

int main(void)
{
    const uint8_t *bytes = (const uint8_t *)job;

    harness_run(job);
    UCSR0B = _BV(TXEN0);
    for (uint16_t i = 4 * job[3]; i < sizeof job; i++) {
        if (i % 32 == 0 || i == 4 * job[3]) {
            put('\n');
            put(':');
        }
        put("0123456789abcdef"[bytes[i] >> 4]);
        put("0123456789abcdef"[bytes[i] & 15]);
    }
    put('\n');
    cli();
    sleep_cpu();
}
